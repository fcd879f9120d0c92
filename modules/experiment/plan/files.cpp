// Finds the files that an experiment names.
module blockprox.experiment;

namespace blockprox {
namespace {

thread_local FileSearch* present_search = nullptr;

Path look_for(const Path& path, const Path& folder) {
    std::vector<Path> folders = search_path("BLOCKPROX_DATA_PATH");
    folders.insert(folders.begin(), folder.empty() ? "." : folder);
    if (path.is_absolute()) folders = {path.parent_path()};
    std::error_code error;
    Names places;
    Names neighbours;
    for (const Path& candidate : folders) {
        const Path file = (candidate / path).lexically_normal();
        if (std::filesystem::exists(candidate / path, error))
            return std::filesystem::exists(file, error) ? file : candidate / path;
        places.push_back(candidate.string());
        for (const auto& item : std::filesystem::directory_iterator((candidate / path).parent_path(), error))
            neighbours.push_back(item.path().filename().string());
    }
    refuse("there is no file \"{}\" in {}{}", (path.is_absolute() ? path.filename() : path).string(),
           join(places, " or "), InputError::guess(path.filename().string(), neighbours));
}

}  // namespace

FileSearch::FileSearch(std::vector<Plan::File> given)
    : files(std::move(given)), outer_(std::exchange(present_search, this)) {}

FileSearch::~FileSearch() { present_search = outer_; }

Path find_data_file(const Path& path, const Path& folder) {
    if (present_search == nullptr) return look_for(path, folder);
    std::vector<Plan::File>& files = present_search->files;
    const auto known = std::ranges::find(files, path.string(), &Plan::File::name);
    return known != files.end() ? known->path
                                : files.emplace_back(Plan::File{path.string(), look_for(path, folder)}).path;
}

std::set<std::string> texts_in(const Value& document) {
    std::set<std::string> texts;
    if (document.is(Value::Type::text)) {
        texts.insert(document.text());
        for (const std::string& part : split(document.text(), ',')) texts.emplace(trim(part));
    }
    if (document.is(Value::Type::list))
        for (const Value& item : document.list()) texts.merge(texts_in(item));
    if (document.is(Value::Type::table))
        for (const std::string& key : document.keys()) texts.merge(texts_in(document[key]));
    return texts;
}

}  // namespace blockprox
