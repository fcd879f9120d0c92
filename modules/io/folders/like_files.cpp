// A folder of like files as one array, whose first mode is named by the files.
module blockprox.io;

namespace blockprox {
namespace {

// "s2" comes before "s10".
std::string natural_key(std::string_view name) {
    constexpr size_t width = 24;
    std::string key;
    for (size_t at = 0; at < name.size();) {
        const size_t digits = std::min(name.find_first_not_of("0123456789", at), name.size()) - at;
        if (digits > 0) key.append(width - std::min(width, digits), '0');
        key += lowercase(name.substr(at, std::max<size_t>(1, digits)));
        at += std::max<size_t>(1, digits);
    }
    return key;
}

// By patterns such as *.csv. An ENVI cube counts once, by its header.
std::map<std::string, std::vector<Path>> files_by_kind(const Path& folder) {
    std::map<std::string, std::vector<Path>> kinds;
    std::error_code error;
    for (const auto& item : std::filesystem::directory_iterator(folder, error)) {
        const std::string name = item.path().filename().string();
        // Excel keeps ~$NAME while a workbook is open.
        if (name.starts_with('.') || name.starts_with("~$") || item.is_directory(error) ||
            envi_header_of(item.path()))
            continue;
        const std::string extension = lowercase(without_packing(name).extension().string());
        // Some instruments number their files by the extension.
        const bool is_number = extension.find_first_not_of(".0123456789") == std::string::npos;
        kinds[is_number ? "*" : '*' + extension].push_back(item.path());
    }
    if (error) refuse_at(folder.string(), "cannot be read: {}", error.message());
    for (auto& [kind, files] : kinds)
        std::ranges::sort(files, {}, [](const Path& file) {
            return std::pair(natural_key(file.filename().string()), file);
        });
    return kinds;
}

// A spectrum or an image becomes a row.
Array read_sample(const Path& file, const ReadOptions& options) {
    Array array = read_array(file, options);
    Shape& shape = array.tensor.shape;
    if (array.is_picture) {
        array.image_shape = shape.size() == 2 ? shape : Shape();
        shape = {array.tensor.values.size()};
    } else if (shape.size() == 2 && std::ranges::min(shape) == 1) {
        const size_t along = shape[1] == 1 ? 0 : 1;
        array.names = {array.names_of(along)};
        if (array.tensor.is_sparse())
            array.tensor.indices.erase(array.tensor.indices.begin() + (along == 0 ? 1 : 0));
        shape = {shape[along]};
    }
    return array;
}

// "400" and "400.0" are one place on an axis.
Names plain_names(Names names) {
    for (std::string& name : names)
        if (const Cell cell = interpret_cell(name, '.'); cell.kind == Cell::Kind::number)
            name = fmt::format("{}", cell.value);
    return names;
}

class Stack {
public:
    Stack(const Path& folder, const std::vector<Path>& files, const ReadOptions& options)
        : folder_(folder.string()), files_(files), options_(options) {}

    Array read() {
        for (const Path& file : files_) {
            Array sample = read_sample(file, options_);
            if (&file == &files_[0]) begin_with(sample);
            match(sample, file);
            keep_notes(sample, file);
            append(std::move(sample.tensor), &file - files_.data());
            if (whole_.first_missing.empty()) whole_.first_missing = sample.first_missing;
        }
        for (size_t k = 0; k < note_counts_.size(); ++k)
            if (note_counts_[k] > 1)
                whole_.notes[k] += fmt::format(" (so too in {})", counted(note_counts_[k] - 1, "more file"));
        return std::move(whole_);
    }

private:
    void begin_with(const Array& first) {
        Shape shape = first.tensor.shape;
        shape.insert(shape.begin(), files_.size());
        at_place(folder_, [&] {
            whole_.tensor =
                first.tensor.is_sparse() ? Tensor<double>::sparse(shape) : Tensor<double>::dense(shape);
        });
        whole_.format = "folder of " + first.format;
        whole_.image_shape = first.image_shape;
        whole_.names.resize(shape.size());
        for (const Path& file : files_)
            whole_.names[0].push_back(as_utf8(without_packing(file).stem().string()));
        if (std::set(whole_.names[0].begin(), whole_.names[0].end()).size() < files_.size())
            for (size_t k = 0; k < files_.size(); ++k)
                whole_.names[0][k] = as_utf8(files_[k].filename().string());
        for (size_t mode = 1; mode < shape.size(); ++mode) {
            whole_.names[mode] = first.names_of(mode - 1);
            axes_.push_back(plain_names(whole_.names[mode]));
        }
        // What the first file settles holds for those that leave it open.
        whole_.reading = options_.earlier = first.reading;
    }

    [[noreturn]] void refuse_difference(const Path& file, const std::string& how) const {
        refuse_at(folder_, "{} and {} differ: {}", files_[0].filename().string(), file.filename().string(),
                  how);
    }

    void match(Array& sample, const Path& file) const {
        const Shape wanted(whole_.tensor.shape.begin() + 1, whole_.tensor.shape.end());
        if (sample.image_shape != whole_.image_shape && !sample.image_shape.empty() &&
            !whole_.image_shape.empty())
            refuse_difference(file, fmt::format("the images are {} and {}", format_shape(whole_.image_shape),
                                                format_shape(sample.image_shape)));
        if (sample.tensor.shape != wanted)
            refuse_difference(file, fmt::format("they hold {} and {} numbers", format_shape(wanted),
                                                format_shape(sample.tensor.shape)));
        for (size_t mode = 0; mode < wanted.size(); ++mode) align_mode(sample, mode, file);
    }

    void align_mode(Array& sample, size_t mode, const Path& file) const {
        const Names own = plain_names(sample.names_of(mode));
        if (own == axes_[mode] || own.empty() || axes_[mode].empty()) return;
        std::map<std::string_view, size_t> places;
        for (size_t i = 0; i < own.size(); ++i) places.emplace(own[i], i);
        std::vector<size_t> order;
        for (size_t i = 0; i < own.size(); ++i) {
            const auto place = places.extract(axes_[mode][i]);
            if (!place && options_.by_position) return;
            if (!place)
                refuse_difference(
                    file, fmt::format("the first has \"{}\" where the other has \"{}\"; to go by position, "
                                      "pass --by-position",
                                      excerpt(whole_.names[mode + 1][i]), excerpt(sample.names[mode][i])));
            order.push_back(place.mapped());
        }
        sample.take(mode, order);
    }

    // A note that several files would give is kept once.
    void keep_notes(const Array& sample, const Path& file) {
        for (const std::string& note : sample.notes) {
            const auto [known, is_new] =
                note_places_.try_emplace(form_of(replace_all(note, file.string(), "")), note_counts_.size());
            if (is_new) {
                whole_.notes.push_back(note);
                note_counts_.push_back(0);
            }
            ++note_counts_[known->second];
        }
    }

    void append(Tensor<double> sample, size_t place) {
        Tensor<double>& all = whole_.tensor;
        if (!all.is_sparse()) {
            if (sample.is_sparse()) sample = sample.to_dense();
            std::ranges::copy(sample.values, all.values.begin() + place * sample.values.size());
            return;
        }
        if (!sample.is_sparse()) sample = sample.to_sparse();
        at_place(folder_, [&] {
            require_room_for_entries(static_cast<double>(all.values.size() + sample.values.size()),
                                     all.order());
        });
        Shape cell(all.order(), place);
        sample.for_each_entry([&](std::span<const size_t> own, double value) {
            std::ranges::copy(own, cell.begin() + 1);
            all.add(cell, value);
        });
    }

    std::string folder_;
    const std::vector<Path>& files_;
    ReadOptions options_;
    Array whole_;
    std::vector<Names> axes_;
    std::map<std::string, size_t> note_places_;
    std::vector<size_t> note_counts_;
};

}  // namespace

Offers offers_of_like_files(const Path& folder, const ReadOptions& options) {
    ReadOptions of_each = options;
    of_each.part = {};
    of_each.transpose = false;
    of_each.unfold.clear();
    const auto kinds = files_by_kind(folder);
    if (kinds.empty())
        refuse_at(folder.string(), "is a folder with no files of its own, and not that of a 10x run");
    Offers offers;
    size_t most = 0, all = 0;
    for (const auto& [kind, files] : kinds) {
        most = std::max(most, files.size());
        all += files.size();
    }
    for (const auto& [kind, files] : kinds) {
        const auto read = [=, own = files, pattern = kind] {
            Array array = Stack(folder, own, of_each).read();
            if (own.size() < all)
                array.notes.push_back(fmt::format(
                    "{}: read the {} named {}, and left out {}; --variable can choose another kind",
                    folder.string(), counted(own.size(), "file"), pattern,
                    counted(all - own.size(), "other")));
            return array;
        };
        offers.push_back({{kind, {files.size()}}, read, files.size() == most});
    }
    if (std::ranges::count_if(offers, &Offer::is_default) > 1)
        for (Offer& offer : offers) offer.is_default = false;
    return offers;
}

}  // namespace blockprox
