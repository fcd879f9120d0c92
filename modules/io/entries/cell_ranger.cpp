// The folder that 10x Genomics' Cell Ranger writes: a matrix of genes by cells, and a list of each.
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

Array read_counts(const Path& matrix) {
    Array array = read_matrix_market(*open_source(matrix), {});
    array.transpose();
    array.format = "10x folder";
    const std::array lists{list_beside(matrix, {"barcodes.tsv"}),
                           list_beside(matrix, {"features.tsv", "genes.tsv"})};
    array.names = {read_name_list(lists[0], 0), made_unique(read_name_list(lists[1], 1))};
    for (const size_t mode : {0, 1})
        if (array.names[mode].size() != array.tensor.shape[mode])
            refuse_at(lists[mode].string(), "has {} for the matrix's {}",
                      counted(array.names[mode].size(), "name"),
                      counted(array.tensor.shape[mode], mode == 0 ? "cell" : "gene"));
    return array;
}

}  // namespace

Offers offers_of_10x_folder(const Path& folder) {
    std::set<Path> matrices;
    for (const auto& item : std::filesystem::directory_iterator(folder))
        if (without_packing(item.path()).string().ends_with(matrix_name)) matrices.insert(item.path());
    if (matrices.empty())
        refuse_at(folder.string(), "is a folder, not a file, and lacks the matrix.mtx of a 10x folder");
    Offers offers;
    for (const Path& matrix : matrices)
        if (packing_by_extension(matrix) == nullptr || !matrices.contains(without_packing(matrix)))
            offers.push_back(
                {{matrix.filename().string(), {}, true}, [matrix] { return read_counts(matrix); }});
    return offers;
}

}  // namespace blockprox
