// What a race's folder keeps, so that it can be run again.
module;

#include <fstream>

module blockprox.experiment;

namespace blockprox {
namespace {

namespace fs = std::filesystem;

constexpr double small_input_bytes = 16 << 20;

// The file itself, or those in a folder.
std::vector<Path> files_at(const Path& path) {
    if (!fs::is_directory(path)) return {path};
    std::vector<Path> files;
    for (const auto& item : fs::recursive_directory_iterator(path))
        if (item.is_regular_file()) files.push_back(item.path());
    std::ranges::sort(files);
    return files;
}

void for_each_piece(const Path& file, const std::function<void(std::string_view)>& visit) {
    std::ifstream stream(file, std::ios::binary);
    std::string piece(1 << 20, '\0');
    while (stream.read(piece.data(), static_cast<std::streamsize>(piece.size())).gcount() > 0)
        visit({piece.data(), static_cast<size_t>(stream.gcount())});
    if (!stream.eof()) refuse_at(file.string(), "cannot be read");
}

class Keeper {
public:
    explicit Keeper(Path folder) : folder_(std::move(folder)) {}

    void keep_text(const std::string& name, std::string_view text) {
        write_file(folder_ / name, text);
        files.at(name) = checksum_of_file(folder_ / name);
    }

    void keep_copy(const Path& name, const Path& original) {
        for (const Path& file : files_at(original)) {
            const Path own = file == original ? name : name / file.lexically_relative(original);
            fs::create_directories((folder_ / own).parent_path());
            const Path draft = draft_path(folder_ / own);
            fs::copy(file, draft, fs::copy_options::overwrite_existing);
            sync_to_disk(draft);
            fs::rename(draft, folder_ / own);
            files.at(own.string()) = checksum_of_file(folder_ / own);
        }
    }

    // Each with its checksum.
    Value files = Value::table();

private:
    Path folder_;
};

bool is_small(const Path& path) {
    double bytes = 0;
    for (const Path& file : files_at(path)) bytes += static_cast<double>(fs::file_size(file));
    return bytes <= small_input_bytes;
}

// The data itself stays where it is: it may be large, or not the user's to hand on.
Value::List keep_inputs(Keeper& keeper, const Plan& plan) {
    Value::List inputs;
    for (const auto& [name, path, must_be_kept] : plan.files()) {
        const std::string absolute = fs::absolute(path).string();
        Value& input = inputs.emplace_back(Value::table({{"name", name}, {"path", absolute}}));
        // A pipe cannot be read twice.
        if (!fs::is_regular_file(path) && !fs::is_directory(path)) continue;
        input.at("checksum") = checksum_of_file(path);
        const bool is_data = std::ranges::any_of(
            plan.datasets(), [&](const auto& dataset) { return dataset->spec.path == absolute; });
        if (!must_be_kept && (is_data || !is_small(path))) continue;
        const Path copy =
            Path("inputs") / std::to_string(inputs.size()) / (path / "").parent_path().filename();
        keeper.keep_copy(copy, path);
        input.at("copy") = copy.string();
    }
    return inputs;
}

// Those from Python have their source in its place.
Value checksums_of_plugins(const Plan& plan) {
    Value sums = Value::table();
    for (const Variant& variant : plan.variants())
        for (const std::string& name : plugins_of(variant, plan.plugins()))
            if (plan.plugins().named(name).plugin->maker == nullptr)
                sums.at(name) = plan.plugins().checksum(name);
    return sums;
}

}  // namespace

std::string checksum_of_file(const Path& path) {
    Checksum sum;
    for (const Path& file : files_at(path)) {
        if (file != path) sum.add(file.lexically_relative(path).string());
        for_each_piece(file, [&](std::string_view piece) { sum.add(piece); });
    }
    return sum.hex();
}

void keep_for_repeating(const Path& root, const Plan& plan, const ExperimentRecord& record) {
    const Path folder = root / repeat_folder;
    const Path contents = folder / "contents.json";
    if (!fs::exists(contents)) {
        // It takes its place with that file in it, so that jobs which start together all know it for theirs.
        try {
            DraftFolder draft(folder);
            write_file(draft.path() / "contents.json", "{}");
            draft.move_into_place();
        } catch (const std::exception&) {
            if (!fs::exists(contents))
                return warn(folder.string() +
                            ": is not blockprox's, so the inputs are not kept for running this folder again");
        }
    }
    Keeper keeper(folder);
    keeper.keep_text("experiment.toml", to_toml(record.document));
    if (!record.python_sources.empty()) keeper.keep_copy("python", record.python_sources);
    const Value::List inputs = keep_inputs(keeper, plan);
    write_file(contents, to_json(Value::table({{"format", result_format},
                                               {"inputs", inputs},
                                               {"plugins", checksums_of_plugins(plan)},
                                               {"files", keeper.files}})));
}

}  // namespace blockprox
