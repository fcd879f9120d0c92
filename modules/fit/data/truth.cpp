// Known classes and true factors, brought into the order of the data.
module blockprox.fit;

namespace blockprox {
namespace {

// Among the modes from `first` on. Of several that are as long, it is the usual one, or else the first.
std::optional<size_t> mode_for(const Input& input, const Names& names, size_t length, size_t first,
                               size_t usual) {
    const Shape shape = input.shape();
    for (size_t mode = first; mode < shape.size(); ++mode)
        if (2 * shared_names(names, input.names_of(mode)) > std::min(length, shape[mode])) return mode;
    if (usual < shape.size() && shape[usual] == length) return usual;
    for (size_t mode = first; mode < shape.size(); ++mode)
        if (shape[mode] == length) return mode;
    return std::nullopt;
}

// A first line is a header if it is one too many, or if its name is not the data's.
void drop_header(Names& labels, Names& names, const Input& input, size_t usual_mode) {
    if (labels.empty()) return;
    const std::optional<size_t> mode = mode_for(input, names, labels.size(), 0, usual_mode);
    const bool is_by_name = mode && shared_names(names, input.names_of(*mode)) > 0;
    const bool is_header = is_by_name ? std::ranges::count(input.names_of(*mode), names[0]) == 0
                                      : !mode && std::ranges::count(input.shape(), labels.size() - 1) > 0 &&
                                            std::ranges::count(labels, labels[0]) == 1;
    if (!is_header) return;
    labels.erase(labels.begin());
    if (!names.empty()) names.erase(names.begin());
}

void remark_on_spellings(const std::set<std::string>& labels, const std::string& source, Names& notes) {
    std::map<std::string, std::string> spellings;
    for (const std::string& label : labels) {
        const std::string plain = lowercase(label.ends_with('.') ? label.substr(0, label.size() - 1) : label);
        if (const auto [other, is_new] = spellings.emplace(plain, label); !is_new) {
            notes.push_back(fmt::format(R"({}: "{}" and "{}" count as two groups)", source,
                                        excerpt(other->second), excerpt(label)));
            return;
        }
    }
}

void remark_on_groups(const Names& groups, const std::string& source, Names& notes) {
    const std::set<std::string> labels(groups.begin(), groups.end());
    const size_t unknown = std::ranges::count(groups, "");
    const size_t distinct = labels.size() - (unknown > 0 ? 1 : 0);
    if (distinct < 2) refuse_at(source, "has {}, and scores need two or more", counted(distinct, "group"));
    remark_on_spellings(labels, source, notes);
    if (unknown > 0)
        notes.push_back(fmt::format("{}: gives no group for {}, which the scores leave out", source,
                                    counted(unknown, "sample")));
    if (distinct + unknown == groups.size())
        notes.push_back(source + ": gives each sample a group of its own, so the scores say nothing");
    else if (10 * distinct < groups.size() && std::ranges::count(groups, groups[0]) == 1)
        notes.push_back(fmt::format(
            "{}: only the first sample has the group \"{}\"; if that is a header, a label is lacking", source,
            excerpt(groups[0])));
}

Matrix<double> rows_of(const Matrix<double>& matrix, std::span<const size_t> kept) {
    Matrix<double> taken(kept.size(), matrix.cols());
    for (size_t i = 0; i < kept.size(); ++i)
        if (kept[i] < matrix.rows()) std::ranges::copy(matrix.row(kept[i]), taken.row(i).begin());
    return taken;
}

Names items_of(const Names& all, std::span<const size_t> kept) {
    Names taken;
    for (const size_t i : kept) taken.push_back(i < all.size() ? all[i] : "");
    return taken;
}

}  // namespace

void Input::set_groups(Names labels, Names own_names, const std::string& source, Names& notes,
                       size_t usual_mode) {
    const auto are_the_datas = [&](const Names& words) {
        return std::ranges::any_of(names, [&](const Names& own) { return shared_names(words, own) > 0; });
    };
    if (!own_names.empty() && !are_the_datas(own_names) && are_the_datas(labels))
        std::swap(labels, own_names);
    drop_header(labels, own_names, *this, usual_mode);
    for (std::string& label : labels)
        label = label == "NA" || lowercase(label) == "nan" ? "" : replace_all(label, "\u00a0", " ");
    const Shape lengths = shape();
    const std::optional<size_t> mode = mode_for(*this, own_names, labels.size(), 0, usual_mode);
    if (mode) {
        const NameMatch match{source, "labels", "the data", false,
                              NameMatch::unless_by_position(by_position)};
        if (const auto order = match.order(own_names, names_of(*mode), notes))
            labels = items_of(labels, *order);
    }
    if (!mode || labels.size() != lengths[*mode])
        refuse_at(source, "has {}, and no mode of the {} data is that long", counted(labels.size(), "label"),
                  format_shape(lengths));
    remark_on_groups(labels, source, notes);
    truth.groups = std::move(labels);
    truth.grouped_mode = *mode;
}

void Input::add_true_factor(GivenBasis factor, Names& notes) {
    const Shape lengths = shape();
    if (factor.values.order() == 0 || factor.values.order() > 2)
        refuse_at(factor.name, "is {}, and a true factor is a matrix", format_shape(factor.values.shape));
    const Matrix<double> given = factor.values.to_matrix();
    if (!std::isfinite(census(given).magnitude)) refuse_at(factor.name, "holds NaN or infinity");
    factor.names.resize(2);
    truth.factors.resize(lengths.size());
    size_t first = lengths.size();
    while (first > 0 && truth.factors[first - 1].size() == 0) --first;

    const std::optional<size_t> of_rows = mode_for(*this, factor.names[0], given.rows(), first, first);
    const std::optional<size_t> of_columns = mode_for(*this, factor.names[1], given.cols(), first, first);
    if (!of_rows && !of_columns)
        refuse_at(factor.name, "is {}, which suits no {}mode of the {} data",
                  format_shape(factor.values.shape), first > 0 ? "later " : "", format_shape(lengths));
    // If both would do, it lies as a fit writes it.
    const bool is_by_columns = !of_rows || (lengths.size() == 2 && of_rows == 1 && of_columns == 1);
    const size_t mode = is_by_columns ? of_columns.value() : *of_rows;
    Matrix<double> own;
    assign(own, is_by_columns ? given.transposed() : given.view());
    const NameMatch match{factor.name, index_noun(is_by_columns ? 1 : 0, 2, true), "the data", false,
                          NameMatch::unless_by_position(by_position)};
    if (const auto order = match.order(factor.names[is_by_columns ? 1 : 0], names_of(mode), notes))
        own = rows_of(own, *order);
    if (first > 0 && own.cols() != truth.factors[first - 1].cols())
        refuse_at(factor.name, "has {}, and the true factor before it has {}",
                  counted(own.cols(), "component"), truth.factors[first - 1].cols());
    truth.factors[mode] = std::move(own);
}

void Input::Truth::take(size_t mode, std::span<const size_t> kept) {
    if (mode == grouped_mode && !groups.empty()) groups = items_of(groups, kept);
    if (mode < factors.size() && factors[mode].size() > 0) factors[mode] = rows_of(factors[mode], kept);
}

std::string Input::Truth::checksum() const {
    if (groups.empty() && factors.empty()) return "";
    Checksum sum;
    sum.add(quote_all(groups)).add(std::to_string(grouped_mode));
    for (const Matrix<double>& factor : factors) sum.add_bytes(std::as_bytes(factor.values()));
    return sum.hex();
}

}  // namespace blockprox
