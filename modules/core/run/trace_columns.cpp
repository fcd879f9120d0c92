module blockprox.core;

namespace blockprox {

const std::vector<double>* TraceColumns::find(std::string_view name) const {
    const auto found = std::ranges::find(names, name);
    return found == names.end() ? nullptr : &values[found - names.begin()];
}

double TraceColumns::at(std::string_view name, size_t row) const {
    const std::vector<double>* column = find(name);
    return column != nullptr && row < column->size() ? (*column)[row] : not_a_number;
}

void TraceColumns::set(std::string_view name, size_t row, double value) {
    const size_t position = std::ranges::find(names, name) - names.begin();
    if (position == names.size()) {
        names.emplace_back(name);
        // A short run then allocates nothing once it is under way.
        values.emplace_back().reserve(4096);
    }
    values[position].resize(std::max(values[position].size(), row + 1), not_a_number);
    values[position][row] = value;
}

}  // namespace blockprox
