// Version 7.3 is HDF5. It is read as that, one array at a time, where matio would stop at the first object.
module blockprox.io;

namespace blockprox {
namespace {

// An empty array holds its dimensions in place of values.
bool is_empty(const Node& node) { return node.number_of("MATLAB_empty") > 0; }

Shape shape_of(const Node& node) {
    Shape shape = is_empty(node) ? shape_from(node.numbers()) : node.shape();
    if (!is_empty(node)) std::ranges::reverse(shape);
    if (is_empty(node) && cell_count(shape) != 0) refuse("{} is marked as empty, and is not", node.path());
    return shape;
}

Buffer<double> values_of(const Node& node) { return is_empty(node) ? Buffer<double>() : node.numbers(); }

bool is_numeric(const std::string& kind) {
    return kind == "double" || kind == "single" || kind == "logical" || kind.starts_with("int") ||
           kind.starts_with("uint");
}

class Lister {
public:
    explicit Lister(const std::string& wanted) : wanted_(wanted) {}

    Offers offers;

    void add(const Node& node, const std::string& name) {
        if (name.size() > 500 || ++steps_ > 1'000'000) refuse("holds too many variables to list");
        const std::string kind = node.text_of("MATLAB_class");
        if (node.attribute("MATLAB_sparse")) return add_sparse(node, name);
        if (node.is_group() && add_toolbox_tensor(node, name)) return;
        if (node.is_group() && kind == "struct") return add_fields(node, name);
        if (node.is_group() || node.attribute("MATLAB_object_decode"))
            return add_unreadable(name, {}, mat_object);
        const Shape shape = shape_of(node);
        if (kind == "cell" && !is_empty(node) && lists_parts(name, '{', cell_count(shape), wanted_))
            return add_parts(node, [&](size_t k) { return fmt::format("{}{{{}}}", name, k); });
        if (!is_numeric(kind))
            return add_unreadable(name, shape,
                                  kind == "char"   ? "text"
                                  : kind == "cell" ? "a cell array"
                                                   : "empty");
        add_readable({name, shape, false, node.unreadable()}, [=] {
            check_shape(shape);
            require_memory(2 * cell_count(shape) * sizeof(double), fmt::format("variable \"{}\"", name));
            return from_column_major({shape, values_of(node), {}});
        });
    }

private:
    void add_readable(Variable variable, const std::function<Tensor<double>()>& read) {
        offers.push_back({std::move(variable), [read] { return Array{read(), "MAT v7.3"}; }});
    }

    void add_unreadable(const std::string& name, const Shape& shape, std::string_view reason) {
        offers.push_back({{name, shape, false, std::string(reason)}});
    }

    void add_parts(const Node& references, const std::function<std::string(size_t)>& name_of) {
        size_t position = 0;
        for (const std::optional<Node>& part : references.referred())
            if (const std::string name = name_of(++position); part) add(*part, name);
    }

    // In an array of structs, each field is a list of references, with no class of its own.
    void add_fields(const Node& node, const std::string& name) {
        for (const std::string& field : node.children()) {
            const std::optional<Node> child = node.child(field);
            if (!child) continue;
            if (child->is_group() || child->attribute("MATLAB_class"))
                add(*child, fmt::format("{}.{}", name, field));
            else if (lists_parts(name, '(', 0, wanted_))
                add_parts(*child, [&](size_t k) { return fmt::format("{}({}).{}", name, k, field); });
            else
                return add_unreadable(name, shape_of(*child), "an array of structs");
        }
    }

    void add_sparse(const Node& node, const std::string& name) {
        const Shape shape =
            shape_from(std::array{node.number_of("MATLAB_sparse"), cell_count(node["jc"].shape()) - 1});
        const std::optional<Node> values = node.child("data");
        add_readable({name, shape, true, values ? values->unreadable() : ""}, [=] {
            return values ? read_compressed(node["jc"], node["ir"], *values, shape, 1, {}).tensor
                          : Tensor<double>::sparse(shape);
        });
    }

    bool add_toolbox_tensor(const Node& node, const std::string& name) {
        const auto numeric = [&](const char* field) {
            const std::optional<Node> child = node.child(field);
            return child && !child->is_group() && is_numeric(child->text_of("MATLAB_class")) ? child
                                                                                             : std::nullopt;
        };
        const std::optional<Node> subscripts = numeric("subs");
        const std::optional<Node> values = subscripts                    ? numeric("vals")
                                           : node.children().size() == 2 ? numeric("data")
                                                                         : std::nullopt;
        if (!values || !numeric("size")) return false;
        const Shape shape = shape_from(values_of(node["size"]));
        add_readable({name, shape, subscripts.has_value(), values->unreadable()}, [=] {
            return from_toolbox_fields(shape, values_of(*values),
                                       subscripts ? std::optional(values_of(*subscripts)) : std::nullopt);
        });
        return true;
    }

    const std::string& wanted_;
    size_t steps_ = 0;
};

}  // namespace

Offers offers_of_mat_73(const Path& path, const ReadOptions& options) {
    return offers_at(path, [&](const Node& root) {
        Lister lister(options.variable);
        for (const std::string& name : root.children())
            if (const auto node = root.child(name); node && !name.starts_with('#')) lister.add(*node, name);
        return lister.offers;
    });
}

}  // namespace blockprox
