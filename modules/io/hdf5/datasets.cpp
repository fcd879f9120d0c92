// Any HDF5 file: the list of its dense and sparse arrays.
module blockprox.io;

namespace blockprox {
namespace {

// As AnnData and h5sparse store a SciPy matrix.
std::optional<Offer> sparse_offer(const Node& group, const std::string& name, const Part& part) {
    const std::string format =
        (group.text_of("encoding-type") + group.text_of("h5sparse_format")).substr(0, 3);
    if (format != "csr" && format != "csc") return std::nullopt;
    const auto size = group.attribute(group.attribute("shape") ? "shape" : "h5sparse_shape");
    const Shape shape = size ? shape_from(size->numbers()) : Shape();
    return Offer{{name, shape, true, group["data"].unreadable()}, [=] {
                     return read_compressed(group["indptr"], group["indices"], group["data"], shape,
                                            format == "csr" ? 0 : 1, part);
                 }};
}

class Lister {
public:
    explicit Lister(const Part& part) : part_(part) {}

    Offers list(const Node& root) {
        walk(root, "", false);
        for (Offer& offer : offers_) offer.is_auxiliary |= describing_.contains(offer.variable.name);
        return std::move(offers_);
    }

private:
    // Links can lead in a circle, so the walk has a depth and a length.
    void walk(const Node& group, const std::string& prefix, bool is_auxiliary) {
        constexpr std::ptrdiff_t deepest = 12;
        for (const std::string& child : group.children()) {
            if (steps_left_-- == 0) refuse("holds too many groups and datasets to list");
            const std::string name = prefix + as_utf8(child);
            const size_t before = offers_.size();
            std::optional<Node> node;
            try {
                node = group.child(child);
                if (node) add(*node, prefix, name);
            } catch (const InputError& error) {
                offers_.push_back({.variable = {name, {}, false, "unreadable"},
                                   .is_auxiliary = is_auxiliary,
                                   .fault = error.what()});
                continue;
            }
            if (!node) continue;
            const bool is_offered = offers_.size() > before;
            if (is_offered)
                offers_.back().is_auxiliary = !addresses_.insert(node->address()).second || is_auxiliary;
            // The parts of a frame can still be chosen by their names.
            if (node->is_group() && !(is_offered && offers_.back().variable.sparse) &&
                std::ranges::count(name, '/') < deepest)
                walk(*node, name + '/', is_auxiliary || is_offered);
        }
    }

    void add(const Node& node, const std::string& prefix, const std::string& name) {
        if (node.is_group()) {
            std::optional<Offer> offer = sparse_offer(node, name, part_);
            if (!offer) offer = frame_offer(node, name);
            if (offer) offers_.push_back(*offer);
            return;
        }
        for (const char* attribute : {"bounds", "climatology", "coordinates"})
            for (const std::string& other : split(node.text_of(attribute), ' '))
                describing_.insert(prefix + other);
        if (!is_bare_dimension(node))
            offers_.push_back({{name, node.shape(), false, node.unreadable()},
                               [node, part = part_] { return read_dense(node, part); }});
    }

    Part part_;
    Offers offers_;
    std::set<std::uint64_t> addresses_;
    // Those that netCDF's attributes name as the bounds or the coordinates of another.
    std::set<std::string> describing_;
    size_t steps_left_ = 100'000;
};

}  // namespace

void name_mode(Array& array, size_t mode, Names names) {
    array.names.resize(array.tensor.order());
    if (names.size() == (mode == 0 && array.slab ? array.slab->total : array.tensor.shape.at(mode)))
        array.names[mode] = std::move(names);
}

bool interpret_as_biom(const Node& root, const Part& part, Offers& offers) {
    if (!root.has("observation/matrix/indptr") || !root.has("observation/ids") || !root.has("sample/ids"))
        return false;
    const Shape shape{static_cast<size_t>(cell_count(root["observation/ids"].shape())),
                      static_cast<size_t>(cell_count(root["sample/ids"].shape()))};
    for (Offer& offer : offers) offer.is_auxiliary = true;
    const auto read = [=] {
        const Node matrix = root["observation/matrix"];
        Array array = read_compressed(matrix["indptr"], matrix["indices"], matrix["data"], shape, 0, part);
        array.format = "BIOM 2";
        name_mode(array, 0, root["observation/ids"].texts());
        name_mode(array, 1, root["sample/ids"].texts());
        return array;
    };
    offers.push_back({{"observation/matrix", shape, true}, read, true});
    return true;
}

Offers offers_at(const Path& path, const std::function<Offers(const Node& root)>& list) {
    Offers offers = at_place(path.string(), [&] { return list(Node::open(path)); });
    for (Offer& offer : offers)
        offer.read = [path, read = offer.read] {
            Array array = at_place(path.string(), read);
            for (std::string& note : array.notes) note.insert(0, path.string() + ": ");
            return array;
        };
    return offers;
}

Offers offers_of_hdf5(const Path& path, const ReadOptions& options) {
    return offers_at(path, [&](const Node& root) {
        Offers offers = Lister(options.part).list(root);
        if (!interpret_as_mudata(root, offers) && !interpret_as_anndata(root, offers) &&
            !interpret_as_10x(root, options.part, offers) && !interpret_as_biom(root, options.part, offers))
            interpret_as_loom(root, static_cast<double>(std::filesystem::file_size(path)), offers);
        return offers;
    });
}

}  // namespace blockprox
