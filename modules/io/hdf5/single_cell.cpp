// AnnData, 10x Genomics and loom. Each is read as cells by genes, whichever way it stores them.
module blockprox.io;

namespace blockprox {
namespace {

// The index of an AnnData data frame: a group of columns, or in old files a table of records.
Names index_of(const std::optional<Node>& frame) {
    if (!frame) return {};
    if (!frame->is_group()) return frame->texts();
    const auto index = frame->child(frame->attribute("_index") ? frame->text_of("_index") : "_index");
    if (!index) return {};
    if (!index->is_group()) return index->texts();
    if (const auto values = index->child("values")) return values->texts();
    const Names categories = (*index)["categories"].texts();
    Names names;
    for (const double code : (*index)["codes"].numbers())
        names.push_back(code < 0 ? "" : categories[checked_index(code, categories.size())]);
    return names;
}

Names first_texts(const Node& group, const Names& candidates) {
    for (const std::string& name : candidates)
        if (const auto found = group.child(name); found && !found->is_group()) return found->texts();
    return {};
}

// A block at a time, since the file keeps all the zeros.
Array read_loom_matrix(const Node& matrix, double file_bytes) {
    const Shape stored = matrix.shape();
    if (cell_count(stored) * static_cast<double>(matrix.item_bytes()) > most_inflated(file_bytes))
        refuse("is {} that claim a {} matrix, which is past the limit", format_bytes(file_bytes),
               format_shape(stored));
    Array array{Tensor<double>::sparse(stored), "loom"};
    const size_t step =
        round_up(std::max<size_t>(1, (1 << 20) / std::max<size_t>(1, stored[1])), matrix.chunk_rows());
    Buffer<double> block;
    for (size_t top = 0; top < stored[0] && stored[1] > 0; top += step) {
        matrix.read(block, Slices{top, std::min(stored[0], top + step)});
        for (size_t k = 0; k < block.size(); ++k)
            if (block[k] != 0) array.tensor.add(std::array{top + k / stored[1], k % stored[1]}, block[k]);
    }
    constexpr double dense_pays_above = 0.25;
    if (static_cast<double>(array.tensor.values.size()) > dense_pays_above * cell_count(stored))
        array.tensor = array.tensor.to_dense();
    array.transpose();
    return array;
}

}  // namespace

bool interpret_as_anndata(const Node& root, Offers& offers) {
    if (!root.child("obs") || !root.child("var")) return false;
    const auto is_raw = [](const std::string& name) { return name == "raw/X" || name == "raw.X"; };
    Names others;
    for (const Offer& offer : offers)
        if (is_raw(offer.variable.name) || offer.variable.name.starts_with("layers/"))
            others.push_back(offer.variable.name);
    for (Offer& offer : offers) {
        const std::string name = offer.variable.name;
        offer.is_default = name == "X";
        const bool has_genes = name == "X" || std::ranges::count(others, name) > 0;
        offer.read = [=, read = offer.read] {
            Array array = read();
            array.format = "AnnData .h5ad";
            if (array.tensor.order() != 2) return array;
            if (has_genes || name.starts_with("obs")) name_mode(array, 0, index_of(root.child("obs")));
            if (has_genes)
                name_mode(array, 1, index_of(root.child(is_raw(name) ? name.substr(0, 4) + "var" : "var")));
            if (name == "X" && !others.empty() && census<double>(array.tensor.values).least < 0)
                array.notes.push_back(
                    fmt::format("X has negative entries, as after scaling; --variable can choose {}",
                                quote_some(others)));
            return array;
        };
    }
    return true;
}

bool interpret_as_10x(const Node& root, const Part& part, Offers& offers) {
    Offers genomes;
    for (const std::string& name : root.children()) {
        const std::optional<Node> group = root.child(name);
        if (!group || !group->child("barcodes") || !group->child("indptr") || !group->child("shape"))
            continue;
        Shape shape = shape_from((*group)["shape"].numbers());
        std::ranges::reverse(shape);
        genomes.push_back(
            {{name, shape, true}, [=, counts = *group] {
                 Array array =
                     read_compressed(counts["indptr"], counts["indices"], counts["data"], shape, 0, part);
                 array.format = "10x .h5";
                 name_mode(array, 0, counts["barcodes"].texts());
                 name_mode(array, 1,
                           made_unique(first_texts(counts, {"features/name", "gene_names", "genes"})));
                 return array;
             }});
    }
    if (!genomes.empty()) offers = genomes;
    return !genomes.empty();
}

bool interpret_as_loom(const Node& root, double file_bytes, Offers& offers) {
    if (!root.child("matrix") || !root.child("row_attrs") || !root.child("col_attrs")) return false;
    for (Offer& offer : offers) {
        const std::string name = offer.variable.name;
        if ((name != "matrix" && !name.starts_with("layers/")) || offer.variable.shape.size() != 2) continue;
        offer.is_default = name == "matrix";
        std::ranges::reverse(offer.variable.shape);
        offer.read = [=] {
            Array array = read_loom_matrix(root[name], file_bytes);
            name_mode(
                array, 0,
                first_texts(root["col_attrs"], {"CellID", "obs_names", "cell_names", "Barcode", "cell_id"}));
            name_mode(array, 1,
                      made_unique(first_texts(
                          root["row_attrs"], {"Gene", "var_names", "gene_names", "gene_name", "Accession"})));
            return array;
        };
    }
    return true;
}

}  // namespace blockprox
