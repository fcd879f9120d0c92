// AnnData, MuData, 10x Genomics and loom. Each is read as cells by genes, whichever way it stores them.
module blockprox.io;

namespace blockprox {
namespace {

Names first_texts(const Node& group, const Names& candidates) {
    for (const std::string& name : candidates)
        if (const auto found = group.child(name); found && !found->is_group()) return found->texts();
    return {};
}

// loom writes a letter beyond ASCII as XML does.
Names loom_names(const Node& group, const Names& candidates) {
    Names names = first_texts(group, candidates);
    for (std::string& name : names) name = unescaped(name, "&#", 10, ';');
    return names;
}

bool is_raw(std::string_view name) { return name.starts_with("raw/") || name.starts_with("raw."); }
bool has_genes(std::string_view name) {
    return name == "X" || name == "raw/X" || name == "raw.X" || name.starts_with("layers/");
}

// The data frames whose rows name the modes of an array of AnnData; empty where none does.
std::array<std::string, 2> frames_of(const std::string& name) {
    const std::string raw = is_raw(name) ? name.substr(0, 4) : "";
    const std::string_view rest = std::string_view(name).substr(raw.size());
    if (has_genes(name)) return {"obs", raw + "var"};
    for (const std::string frame : {"obs", "var"})
        if (rest.starts_with(frame)) return {raw + frame, rest.starts_with(frame + "p/") ? frame : ""};
    return {};
}

// Of the offers whose names begin with `prefix`, which is the group's.
void name_by_anndata(const Node& group, const std::string& prefix, const std::string& format,
                     Offers& offers) {
    Names others;
    for (const Offer& offer : offers)
        if (const std::string& name = offer.variable.name; name.starts_with(prefix) && name != prefix + "X" &&
                                                           has_genes(name.substr(prefix.size())) &&
                                                           !offer.variable.shape.empty())
            others.push_back(name);
    for (Offer& offer : offers) {
        if (!offer.variable.name.starts_with(prefix)) continue;
        const std::string name = offer.variable.name.substr(prefix.size());
        offer.is_auxiliary = !has_genes(name);
        offer.read = [=, read = offer.read] {
            Array array = read();
            array.format = format;
            const std::array<std::string, 2> frames = frames_of(name);
            for (size_t mode = 0; mode < std::min(frames.size(), array.tensor.order()); ++mode)
                if (!frames[mode].empty()) name_mode(array, mode, index_of(group.child(frames[mode])));
            if (name == "X" && !others.empty() && array.tensor.census_of_entries().least < 0)
                array.notes.push_back(
                    fmt::format("X has negative entries, as after scaling; --variable can choose {}",
                                quote_some(others)));
            return array;
        };
    }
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
    if (!root.has("obs") || !root.has("var")) return false;
    name_by_anndata(root, "", "AnnData .h5ad", offers);
    for (Offer& offer : offers) offer.is_default = offer.variable.name == "X";
    return true;
}

// Each modality is an AnnData, whose X is offered under the modality's name too.
bool interpret_as_mudata(const Node& root, Offers& offers) {
    if (!root.has("mod") || !root.has("obs") || !root.has("var")) return false;
    const std::string format = "MuData .h5mu";
    name_by_anndata(root, "", format, offers);
    const Names modalities = root["mod"].children();
    for (const std::string& modality : modalities) {
        const std::string prefix = "mod/" + as_utf8(modality) + '/';
        name_by_anndata(root["mod"][modality], prefix, format, offers);
        const auto x =
            std::ranges::find(offers, prefix + "X", [](const Offer& offer) { return offer.variable.name; });
        if (x == offers.end()) continue;
        Offer own = *x;
        x->is_auxiliary = true;
        own.variable.name = as_utf8(modality);
        own.is_default = modalities.size() == 1;
        offers.push_back(std::move(own));
    }
    return true;
}

bool interpret_as_10x(const Node& root, const Part& part, Offers& offers) {
    Offers genomes;
    for (const std::string& name : root.children()) {
        if (!root.has(name + "/barcodes") || !root.has(name + "/indptr") || !root.has(name + "/shape"))
            continue;
        const Node counts = root[name];
        Shape shape = shape_from(counts["shape"].numbers());
        std::ranges::reverse(shape);
        const auto read = [=] {
            Array array =
                read_compressed(counts["indptr"], counts["indices"], counts["data"], shape, 0, part);
            array.format = "10x .h5";
            name_mode(array, 0, counts["barcodes"].texts());
            name_mode(array, 1, first_texts(counts, {"features/name", "gene_names", "genes"}));
            return array;
        };
        for (const Offer& offer : offers_by_feature_type({{name, shape, true}, read},
                                                         first_texts(counts, {"features/feature_type"})))
            genomes.push_back(offer);
    }
    if (!genomes.empty()) offers = genomes;
    return !genomes.empty();
}

bool interpret_as_loom(const Node& root, double file_bytes, Offers& offers) {
    if (!root.has("matrix") || !root.has("row_attrs") || !root.has("col_attrs")) return false;
    for (Offer& offer : offers) {
        const std::string name = offer.variable.name;
        offer.is_default = name == "matrix";
        offer.is_auxiliary = name != "matrix" && !name.starts_with("layers/");
        if (offer.is_auxiliary || offer.variable.shape.size() != 2) continue;
        std::ranges::reverse(offer.variable.shape);
        offer.read = [=] {
            Array array = read_loom_matrix(root[name], file_bytes);
            name_mode(
                array, 0,
                loom_names(root["col_attrs"], {"CellID", "obs_names", "cell_names", "Barcode", "cell_id"}));
            name_mode(array, 1,
                      made_unique(loom_names(root["row_attrs"],
                                             {"Gene", "var_names", "gene_names", "gene_name", "Accession"})));
            return array;
        };
    }
    return true;
}

}  // namespace blockprox
