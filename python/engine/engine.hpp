// What the parts of the extension share. Include it after nanobind and the import of blockprox. All of it
// needs the GIL.
#pragma once

namespace nb = nanobind;

namespace blockprox::python {

using GivenArray = nb::ndarray<nb::ro, nb::c_contig, nb::device::cpu>;

// Bytes that are not UTF-8 pass both ways, as they do in Python's file names.
std::string text_from(nb::handle text);
nb::object to_python(const std::string& text);

// Every value gets that place, for messages.
Value value_from(nb::handle object, const std::string& place = "");
nb::object to_python(const Value& value);

std::vector<Names> names_from(nb::handle modes);
nb::object to_python(const std::vector<Names>& modes);

// An array that owns those entries, and with them the object that holds them.
template <class Holder>
nb::object to_numpy(Holder holder, const Shape& shape) {
    auto* const kept = new Holder(std::move(holder));
    const nb::capsule owner(kept, [](void* erased) noexcept { delete static_cast<Holder*>(erased); });
    using Item = std::remove_reference_t<decltype(*kept->data())>;
    return nb::cast(nb::ndarray<nb::numpy, Item>(kept->data(), shape.size(), shape.data(), owner));
}

template <class Real>
nb::object array_of(Matrix<Real> block) {
    const Shape shape{block.rows(), block.cols()};
    return to_numpy(std::move(block), shape);
}

template <class Real>
nb::list arrays_of(const Point<Real>& x) {
    nb::list blocks;
    for (const Matrix<Real>& block : x) blocks.append(array_of(block));
    return blocks;
}

// Of a copy: the values and the shape, and for sparse data the indices of each mode.
template <class Real>
nb::object parts_of(const Data<Real>& data, bool may_be_sparse) {
    const Tensor<Real>& values = losses::DataView(data).whole();
    const bool is_sparse = may_be_sparse && values.is_sparse();
    const Shape flat{values.values.size()};
    nb::list indices;
    for (size_t mode = 0; is_sparse && mode < values.order(); ++mode)
        indices.append(
            to_numpy(std::vector<Index>(values.indices[mode].begin(), values.indices[mode].end()), flat));
    const nb::object entries = values.is_sparse() && !is_sparse
                                   ? to_numpy(values.to_dense().values, values.shape)
                                   : to_numpy(std::vector<Real>(values.values.begin(), values.values.end()),
                                              is_sparse ? flat : values.shape);
    return nb::make_tuple(entries, to_python(Value::list_of(values.shape)), indices);
}

// Python holds this in place of the values of large data.
struct Chunks {
    Tensor<double>::Packed::Shared tensor;
};

// Of a dict with "memory" and "packed", or of None for data that is needed whole.
std::optional<Tensor<double>::Packed::Rule> packing_for(nb::handle room);

// From an _arrays.Source, which must outlive the result, since its entries are borrowed.
Input input_from(nb::handle source);
// The same with entries of its own, and without its companions.
Array array_from(nb::handle source);

// As the dict that _results.Fit is made from, and from such a Fit.
nb::dict to_python(WholeRun run);
WholeRun run_from(nb::handle fit);

// How Python ends a call that runs on another thread.
struct Cancellation {
    // The run ends after its present step.
    std::atomic<bool> is_asked_for = false;

    // For a step that does not end: the plugins in Python that are running get a KeyboardInterrupt, and no
    // other is called.
    void abandon();
    bool is_abandoned = false;
    mutable std::vector<unsigned long> threads_in_python;
};

// The plugins on today's BLOCKPROX_PLUGIN_PATH. Warns of those that cannot be used.
const Registry& plugins();

// Those, and some from Python. It must outlive whatever is made from them.
class Plugins {
public:
    // Each is a _sketches.Sketch.
    Plugins(nb::handle sketches, const Cancellation& cancellation);

    struct Sketch final : Plugin::Maker {
        Sketch(nb::handle given, const Cancellation& of_call);
        Component* make(bool single_precision) const override;

        nb::handle object;
        const Cancellation& cancellation;
        std::string name, shapes;
        Value defaults;
        Plugin plugin;
    };

    // For a call that leaves their number open. If Python does the bulk of the work, NumPy's threads need the
    // cores.
    size_t threads_or(size_t asked) const;

    std::vector<std::unique_ptr<Sketch>> own;
    Registry all = plugins();
};

// Calls `work` without the GIL.
auto released(const auto& work) {
    const nb::gil_scoped_release release;
    return work();
}

// What threadpoolctl has set; 0 if nothing. A call keeps the count that it began with.
inline std::atomic<size_t> usual_threads = 0;

// The same function, which returns the pair of its result and the warnings that it gave.
template <class... Parameters>
auto with_warnings(nb::object (*function)(Parameters...)) {
    return [function](Parameters... arguments) {
        const ScopedThreadCount threads(usual_threads);
        KeptWarnings kept(false);
        const nb::object result = function(arguments...);
        return nb::make_tuple(result, to_python(Value::list_of(kept.messages)));
    };
}

// The same, for a caller that has keywords in place of flags and files of settings.
template <class... Parameters>
auto for_keywords(nb::object (*function)(Parameters...)) {
    return [inner = with_warnings(function)](Parameters... arguments) {
        const InputError::ForPython wording;
        return inner(arguments...);
    };
}

void bind_problems(nb::module_& module);
void bind_chunks(nb::module_& module);
void bind_fits(nb::module_& module);
void bind_exports(nb::module_& module);
void bind_races(nb::module_& module);

}  // namespace blockprox::python
