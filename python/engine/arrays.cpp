// Python's arrays as the engine's, with the entries where they lie.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

import blockprox.report;

#include "engine.hpp"

namespace blockprox::python {
namespace {

template <class Item>
std::span<const Item> items_of(nb::handle array) {
    const auto given = nb::cast<nb::ndarray<const Item, nb::c_contig, nb::device::cpu>>(array, false);
    return {given.data(), given.size()};
}

bool is_single(nb::handle source) {
    return nb::cast<GivenArray>(source.attr("values"), false).dtype() == nb::dtype<float>();
}

template <class Real>
Input entries_from(nb::handle source) {
    if (const nb::object packed = source.attr("packed"); !packed.is_none())
        return Tensor<Real>::of(nb::cast<const Chunks&>(packed).tensor);
    Shape shape;
    for (const nb::handle length : source.attr("shape")) shape.push_back(nb::cast<size_t>(length));
    const std::span<const Real> values = items_of<Real>(source.attr("values"));
    if (source.attr("indices").is_none()) return {values.data(), shape};
    check_shape(shape);
    std::vector<std::span<const Index>> indices;
    for (const nb::handle index : source.attr("indices")) indices.push_back(items_of<Index>(index));
    if (std::ranges::any_of(indices,
                            [&](std::span<const Index> index) { return index.size() != values.size(); }))
        refuse("the sparse array has {}, and another number of indices", counted(values.size(), "value"));
    if (!source.attr("starts").is_none()) {
        const std::span<const std::int64_t> starts = items_of<std::int64_t>(source.attr("starts"));
        if (starts.size() != shape.at(0) + 1 || static_cast<size_t>(starts.back()) > values.size())
            refuse("the row pointers of the sparse matrix do not suit its {}",
                   counted(values.size(), "value"));
        return {values.data(), indices.at(0).data(), starts.data(), shape};
    }
    Tensor<Real> tensor{shape, Buffer<Real>::borrowing(values)};
    for (size_t mode = 0; mode < shape.size(); ++mode) {
        if (!values.empty() && std::ranges::max(indices.at(mode)) >= shape[mode])
            refuse("an index of mode {} is out of range for a {} array", mode + 1, format_shape(shape));
        tensor.indices.push_back(Buffer<Index>::borrowing(indices.at(mode)));
    }
    tensor.sort_entries();
    return tensor;
}

Input bare_input_from(nb::handle source) {
    Input input = is_single(source) ? entries_from<float>(source) : entries_from<double>(source);
    input.names = names_from(source.attr("names"));
    input.names_are_keys = nb::cast<bool>(source.attr("names_are_keys"));
    input.name = text_from(source.attr("name"));
    input.first_missing = text_from(source.attr("first_missing"));
    return input;
}

Names texts_from(nb::handle texts) {
    Names all;
    for (const nb::handle text : texts) all.push_back(text_from(text));
    return all;
}

void add_what_is_known(Input& input, nb::handle source) {
    Names notes;
    if (const nb::object groups = source.attr("groups"); !groups.is_none())
        input.set_groups(texts_from(groups[0]), texts_from(groups[1]), text_from(groups[2]), notes);
    for (const nb::handle given : source.attr("truth")) {
        if (nb::hasattr(given, "factors")) {
            for (GivenBasis& factor : run_from(given).to_truth("truth"))
                input.add_true_factor(std::move(factor), notes);
            continue;
        }
        Array array = array_from(given);
        input.add_true_factor(
            {std::move(array.tensor), std::move(array.names), text_from(given.attr("name"))}, notes);
    }
    for (const std::string& note : notes) warn(note);
}

}  // namespace

Array array_from(nb::handle source) {
    const Input input = bare_input_from(source);
    return {.tensor = std::visit([](const auto& tensor) { return cast<double>(tensor); }, input.values),
            .names = input.names,
            .names_are_keys = input.names_are_keys};
}

Input input_from(nb::handle source) {
    Input input = bare_input_from(source);
    const Value by_position = value_from(source.attr("settings"))["by_position"];
    input.by_position = by_position.exists() && by_position.flag();
    const Array outline{.tensor = {input.shape()}, .names = input.names};
    for (const auto [key, companion] : nb::borrow<nb::dict>(source.attr("companions"))) {
        const std::string role = text_from(key);
        const std::string name = text_from(companion.attr("name"));
        Array array = array_from(companion);
        if (role == "mask") {
            input.mask = match_mask(std::move(array), outline, name, Ranks::alone(), input.by_position);
        } else if (role == "basis") {
            input.basis = {std::move(array.tensor), std::move(array.names), name};
        } else {
            if (input.weights)
                refuse("give weights or uncertainties, not both; a weight is 1 / uncertainty^2");
            input.weights = match_weights(std::move(array), outline, name, Ranks::alone(), input.by_position);
            input.weights->are_uncertainties = role == "uncertainty";
        }
    }
    add_what_is_known(input, source);
    return input;
}

}  // namespace blockprox::python
