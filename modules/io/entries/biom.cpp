// BIOM 1: counts of observations by samples, as JSON. Version 2 is HDF5.
module;

#include <nlohmann/json.hpp>

module blockprox.io;

namespace blockprox {
namespace {

using Json = nlohmann::json;

const Json& list_in(const Json& table, const char* key) {
    if (!table.contains(key) || !table[key].is_array()) refuse("lacks the list \"{}\" of a BIOM table", key);
    return table[key];
}

Names names_in(const Json& items) {
    Names names;
    for (const Json& item : items) {
        if (!item.contains("id") || item["id"].is_structured())
            refuse("item {} of its rows or columns has no id", names.size() + 1);
        names.push_back(item["id"].is_string() ? item["id"].get<std::string>() : item["id"].dump());
    }
    return names;
}

// Null is a missing value.
std::vector<double> numbers_in(const Json& line, size_t count, size_t place) {
    const auto is_number = [](const Json& item) { return item.is_number() || item.is_null(); };
    if (!line.is_array() || line.size() != count || !std::all_of(line.begin(), line.end(), is_number))
        refuse("item {} of its data is not a list of {}", place + 1, counted(count, "number"));
    std::vector<double> numbers;
    for (const Json& item : line) numbers.push_back(item.is_null() ? not_a_number : item.get<double>());
    return numbers;
}

Array to_array(const Json& table) {
    Array array{.format = "BIOM 1",
                .names = {names_in(list_in(table, "rows")), names_in(list_in(table, "columns"))}};
    const Shape shape{array.names[0].size(), array.names[1].size()};
    if (table.contains("shape") && shape_from(numbers_in(table["shape"], 2, 0)) != shape)
        refuse("names {} rows and {} columns, and announces another shape", shape[0], shape[1]);
    const Json& data = list_in(table, "data");
    const bool is_dense = table.contains("matrix_type") && table["matrix_type"] == "dense";
    if (is_dense && data.size() != shape[0])
        refuse("has {} of data for {}", counted(data.size(), "row"), counted(shape[0], "name"));
    array.tensor = is_dense ? Tensor<double>{shape} : Tensor<double>::sparse(shape);
    for (size_t k = 0; k < data.size(); ++k) {
        const std::vector<double> line = numbers_in(data[k], is_dense ? shape[1] : 3, k);
        if (is_dense)
            array.tensor.values.append(line);
        else
            array.tensor.add(std::array{checked_index(line[0], shape[0]), checked_index(line[1], shape[1])},
                             line[2]);
    }
    if (!is_dense) array.tensor.sort_entries();
    return array;
}

}  // namespace

Array read_biom(Source& source) {
    constexpr double memory_for_a_byte = 24;
    source.rewind();
    const std::string text = source.read_up_to(std::string::npos);
    return at_place(source.name(), [&] {
        require_memory(memory_for_a_byte * static_cast<double>(text.size()), "a BIOM table in JSON");
        try {
            return to_array(Json::parse(text));
        } catch (const Json::exception& error) {
            const std::string_view cause = error.what();
            refuse("is not valid JSON: {}", as_utf8(cause.substr(cause.find(']') + 2, 120)));
        }
    });
}

}  // namespace blockprox
