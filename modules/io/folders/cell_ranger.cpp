// What 10x Genomics' Cell Ranger and Space Ranger write: matrices of genes by cells, with a list of each.
module blockprox.io;

namespace blockprox {
namespace {

constexpr std::string_view matrix_name = "matrix.mtx";

// Archives put a sample's name before that of each file.
Path list_beside(const Path& matrix, const Names& kinds) {
    const std::string name = without_packing(matrix).filename().string();
    const std::string prefix = name.substr(0, name.size() - matrix_name.size());
    for (const std::string& kind : kinds)
        for (const auto& item : std::filesystem::directory_iterator(matrix.parent_path()))
            if (without_packing(item.path()).filename() == prefix + kind) return item.path();
    refuse_at(matrix.parent_path().string(), "has {}, but no {}{}", matrix.filename().string(), prefix,
              kinds[0]);
}

Path features_beside(const Path& matrix) { return list_beside(matrix, {"features.tsv", "genes.tsv"}); }

Array read_counts(const Path& matrix, const Part& part) {
    Array array = read_matrix_market(*open_source(matrix), {.part = is_packed(matrix) ? part.wary() : part});
    array.transpose();
    array.format = "10x folder";
    const std::array lists{list_beside(matrix, {"barcodes.tsv"}), features_beside(matrix)};
    array.names = {read_name_list(lists[0], 0), read_name_list(lists[1], 1)};
    for (const size_t mode : {0, 1})
        if (array.names[mode].size() != array.tensor.shape[mode])
            refuse_at(lists[mode].string(), "has {} for the matrix's {}",
                      counted(array.names[mode].size(), "name"),
                      counted(array.tensor.shape[mode], mode == 0 ? "cell" : "gene"));
    return array;
}

// Older lists have no third column, and each line's last cell then stands in for it.
Names feature_types_of(const Path& matrix) {
    const Path list = features_beside(matrix);
    Names types = read_name_list(list, 2);
    return types == read_name_list(list, 1) ? Names() : types;
}

// A run keeps its matrices a few folders down.
std::set<Path> matrices_in(const Path& folder, int depth = 0) {
    constexpr int deepest = 4;
    std::set<Path> found;
    std::error_code error;
    for (const auto& item : std::filesystem::directory_iterator(folder, error)) {
        const std::string name = item.path().filename().string();
        const bool is_of_a_run = name == "outs" || name == "binned_outputs" || name.starts_with("square_") ||
                                 name.find("_bc_matri") != std::string::npos ||
                                 folder.filename().string().ends_with("_bc_matrices");
        if (item.is_directory(error) && is_of_a_run && depth < deepest)
            found.merge(matrices_in(item.path(), depth + 1));
        else if (without_packing(name).string().ends_with(matrix_name) ||
                 (is_of_a_run && name.ends_with(".h5")))
            found.insert(item.path());
    }
    // A run writes each matrix twice, and an archive may keep it packed too.
    const std::set<Path> all = found;
    std::erase_if(found, [&](const Path& file) {
        return (packing_by_extension(file) != nullptr && all.contains(without_packing(file))) ||
               all.contains(Path(file.parent_path()).concat(".h5"));
    });
    return found;
}

}  // namespace

Offers offers_by_feature_type(const Offer& whole, const Names& types) {
    const std::string genes = "Gene Expression";
    const std::set<std::string> kinds(types.begin(), types.end());
    // `kind` is empty for all.
    const auto offer_of = [&](const std::string& name, const std::string& kind) {
        Offer offer{.variable = whole.variable, .is_auxiliary = name != whole.variable.name};
        offer.variable.name = name;
        if (!kind.empty() && offer.variable.shape.size() == 2)
            offer.variable.shape[1] = std::ranges::count(types, kind);
        offer.read = [=] {
            Array array = whole.read();
            std::vector<bool> is_kept;
            for (const std::string& type : types) is_kept.push_back(type == kind);
            if (!kind.empty() && types.size() != array.tensor.shape[1])
                refuse("lacks the types of some features");
            if (!kind.empty()) array.take(1, indices_where(is_kept));
            array.names[1] = made_unique(std::move(array.names[1]));
            return array;
        };
        return offer;
    };
    const bool is_mixed = kinds.size() > 1 && kinds.contains(genes);
    Offers offers{offer_of(whole.variable.name, is_mixed ? genes : "")};
    if (!is_mixed) return offers;
    Names others(kinds.begin(), kinds.end());
    std::erase(others, genes);
    offers[0].left_out = fmt::format(
        "{} of {}", counted(types.size() - std::ranges::count(types, genes), "feature"), quote_some(others));
    offers.push_back(offer_of(whole.variable.name + "/all", ""));
    for (const std::string& kind : kinds) offers.push_back(offer_of(whole.variable.name + '/' + kind, kind));
    return offers;
}

Offers offers_of_10x_folder(const Path& folder, const ReadOptions& options) {
    Offers offers;
    std::vector<size_t> filtered;
    for (const Path& matrix : matrices_in(folder)) {
        const std::string name = matrix.lexically_relative(folder).string();
        const bool is_hdf5 = matrix.extension() == ".h5";
        const auto read = [matrix, part = options.part.whole()] { return read_counts(matrix, part); };
        Offers own = is_hdf5 ? offers_of_hdf5(matrix, options)
                             : offers_by_feature_type({{name, {}, true}, read}, feature_types_of(matrix));
        for (Offer& offer : own) {
            std::string& inner = offer.variable.name;
            if (is_hdf5 && inner.starts_with("matrix"))
                inner.replace(0, 6, name);
            else if (is_hdf5)
                inner = fmt::format("{}/{}", name, inner);
            if (!offer.is_auxiliary && name.find("filtered_") != std::string::npos)
                filtered.push_back(offers.size());
            offers.push_back(std::move(offer));
        }
    }
    if (filtered.size() == 1) offers[filtered[0]].is_default = true;
    return offers;
}

}  // namespace blockprox
