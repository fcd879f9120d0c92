// Columns and data frames, which AnnData and pandas store as groups of several datasets.
module blockprox.io;

namespace blockprox {
namespace {

Buffer<double> column_of_categories(const Node& codes, const Node& categories) {
    Buffer<double> column = codes.numbers();
    // Those of text stay their codes.
    const Buffer<double> values = categories.unreadable().empty() ? categories.numbers() : Buffer<double>();
    for (double& code : column)
        code = code < 0 ? not_a_number : values.empty() ? code : values[checked_index(code, values.size())];
    return column;
}

bool has_categories(const Node& node) { return node.has("codes") && node.has("categories"); }
bool has_gaps(const Node& node) {
    return node.has("values") && node.has("mask") && node["values"].unreadable().empty();
}

bool is_column_of_numbers(const Node& node) {
    return has_categories(node) ? node["categories"].unreadable().empty()
                                : has_gaps(node) || node.unreadable().empty();
}

Buffer<double> read_column(const Node& node) {
    if (has_categories(node)) return column_of_categories(node["codes"], node["categories"]);
    if (!node.is_group()) return node.numbers();
    Buffer<double> values = node["values"].numbers();
    const Buffer<double> mask = node["mask"].numbers();
    for (size_t i = 0; i < std::min(values.size(), mask.size()); ++i)
        if (mask[i] != 0) values[i] = not_a_number;
    return values;
}

Names texts_of(const Node& column) {
    if (!column.is_group()) return column.texts();
    if (const auto values = column.child("values")) return values->texts();
    const Names categories = column["categories"].texts();
    Names texts;
    for (const double code : column["codes"].numbers())
        texts.push_back(code < 0 ? "" : categories[checked_index(code, categories.size())]);
    return texts;
}

// Filled a column at a time, by their titles.
class Frame {
public:
    Frame(Names rows, Names titles)
        : array_{Tensor<double>::dense({rows.size(), titles.size()})}, is_set_(titles.size()) {
        array_.names = {std::move(rows), std::move(titles)};
    }

    void set(const std::string& title, const Buffer<double>& values, size_t first = 0, size_t stride = 1) {
        const Shape& shape = array_.tensor.shape;
        size_t c = 0;
        while (c < shape[1] && (array_.names[1][c] != title || is_set_[c])) ++c;
        if (c == shape[1] || values.size() != shape[0] * stride)
            refuse("the column \"{}\" does not suit its data frame", excerpt(title));
        for (size_t i = 0; i < shape[0]; ++i)
            array_.tensor.values[i * shape[1] + c] = values[first + i * stride];
        is_set_[c] = true;
    }

    Array finish(std::string format) {
        Names left_out;
        for (size_t c = 0; c < is_set_.size(); ++c)
            if (!is_set_[c]) left_out.push_back(array_.names[1][c]);
        if (!left_out.empty()) {
            array_.take(1, indices_where(is_set_));
            array_.notes.push_back(fmt::format("{} of text left out: {}", counted(left_out.size(), "column"),
                                               quote_some(left_out)));
        }
        array_.format = std::move(format);
        return std::move(array_);
    }

private:
    Array array_;
    std::vector<bool> is_set_;
};

Names columns_of(const Node& group) {
    const auto order = group.attribute("column-order");
    return order ? order->texts() : Names();
}

Array read_anndata_frame(const Node& group) {
    Frame frame(index_of(group), columns_of(group));
    for (const std::string& title : columns_of(group))
        if (const Node column = group[title]; is_column_of_numbers(column))
            frame.set(title, read_column(column));
    return frame.finish("HDF5");
}

// The columns of each type are a block of their own. Text is pickled, and dates are counts of a unit.
Array read_pandas_frame(const Node& group) {
    if (!group.has("axis0") || !group.has("axis1"))
        refuse("{} is a data frame with a MultiIndex; save it with plain labels, or as CSV", group.path());
    Frame frame(group["axis1"].texts(), group["axis0"].texts());
    for (size_t block = 0; group.has(fmt::format("block{}_values", block)); ++block) {
        const Node values = group[fmt::format("block{}_values", block)];
        if (!values.unreadable().empty() || values.attribute("value_type")) continue;
        const Names titles = group[fmt::format("block{}_items", block)].texts();
        const Buffer<double> numbers = values.numbers();
        for (size_t k = 0; k < titles.size(); ++k) frame.set(titles[k], numbers, k, titles.size());
    }
    return frame.finish("pandas HDF5");
}

Shape length_of(const Node& group, const char* member) {
    return group.has(member) ? group[member].shape() : Shape{0};
}

}  // namespace

// A group of columns, or in old files a table of records.
Names index_of(const std::optional<Node>& frame) {
    if (!frame) return {};
    if (!frame->is_group()) return frame->texts();
    const auto index = frame->child(frame->attribute("_index") ? frame->text_of("_index") : "_index");
    return index ? texts_of(*index) : Names();
}

std::optional<Array::Labels> labels_in_hdf5(const Path& file, const std::string& column) {
    const Node root = Node::open(file);
    const std::string path = root.has(column) ? column : "obs/" + column;
    const std::optional<Node> node = root.child(path);
    if (!node) return std::nullopt;
    if (node->is_group() ? !has_categories(*node) && !node->has("values") : node->shape().size() != 1)
        return std::nullopt;
    Array::Labels labels{texts_of(*node), {}, file.string() + ": " + path};
    // Where categories lie elsewhere, as in old files, the codes will do.
    if (node->attribute("categories"))
        std::replace(labels.words.begin(), labels.words.end(), std::string("-1"), std::string());
    const Buffer<double> mask =
        node->is_group() && node->has("mask") ? (*node)["mask"].numbers() : Buffer<double>();
    for (size_t i = 0; i < std::min(mask.size(), labels.words.size()); ++i)
        if (mask[i] != 0) labels.words[i].clear();
    if (const Path frame = Path(path).parent_path(); frame.has_filename())
        labels.names = index_of(root.child(frame.string()));
    return labels;
}

Names label_columns_in_hdf5(const Path& file) {
    Names paths;
    for (const std::string frame : {"obs", "var"})
        if (const std::optional<Node> group = Node::open(file).child(frame); group && group->is_group())
            for (const std::string& column : columns_of(*group))
                paths.push_back(fmt::format("{}/{}", frame, column));
    return paths;
}

std::optional<Offer> frame_offer(const Node& group, const std::string& name) {
    if (has_categories(group) || has_gaps(group)) {
        const Shape shape = length_of(group, has_categories(group) ? "codes" : "values");
        return Offer{{name, shape}, [=] { return Array{{shape, read_column(group), {}}, "HDF5"}; }};
    }
    if (group.text_of("pandas_type") == "frame") {
        const Shape shape{static_cast<size_t>(cell_count(length_of(group, "axis1"))),
                          static_cast<size_t>(cell_count(length_of(group, "axis0")))};
        return Offer{{name, shape}, [=] { return read_pandas_frame(group); }};
    }
    // obs and var themselves describe the data, and are read a column at a time.
    const Path own_name = Path(name).filename();
    if (group.text_of("encoding-type") != "dataframe" || own_name == "obs" || own_name == "var")
        return std::nullopt;
    return Offer{{name, {index_of(group).size(), columns_of(group).size()}},
                 [=] { return read_anndata_frame(group); }};
}

}  // namespace blockprox
