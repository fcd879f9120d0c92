module;

#include <filesystem>

module blockprox.io;

namespace blockprox {
namespace {

using Packed = Tensor<double>::Packed;

auto state_of(const Path& file) {
    std::error_code error;
    return std::pair(std::filesystem::file_size(file, error), std::filesystem::last_write_time(file, error));
}

}  // namespace

void Turns::take(Slices slices, const std::function<void()>& read) {
    for (size_t next = next_; next != slices.begin; next = next_) next_.wait(next);
    std::exception_ptr fault;
    try {
        read();
    } catch (...) {
        fault = std::current_exception();
    }
    next_ = slices.end;
    next_.notify_all();
    if (fault) std::rethrow_exception(fault);
}

Tensor<double> pack_dense(const Shape& shape, const Packed::Rule& rule,
                          const std::function<void(Slices, std::span<double>)>& read, size_t step) {
    const Shape usual = Packed::dense_cuts(shape);
    Shape cuts = usual;
    if (step > usual[1]) {
        cuts = {0};
        while (cuts.back() < shape[0]) cuts.push_back(std::min(shape[0], cuts.back() + step));
    }
    Turns turns;
    const auto read_slab = [&](size_t begin, size_t end, Tensor<double>& slab) {
        turns.take({begin, end}, [&] {
            slab.shape = shape;
            slab.shape[0] = end - begin;
            slab.values.resize(static_cast<size_t>(cell_count(slab.shape)));
            read({begin, end}, slab.values);
        });
    };
    Tensor<double> tensor = Tensor<double>::of(Packed::read_from(shape, cuts, read_slab, rule.allowance));
    if (cuts == usual) return tensor;
    // The same cells make the same chunks, however the file keeps them.
    Shape all(shape[0]);
    std::iota(all.begin(), all.end(), 0);
    tensor.take(0, all);
    return tensor;
}

void read_unchanged(const Path& file, const std::function<void()>& read) {
    const auto check = [&, before = state_of(file)] {
        if (state_of(file) != before)
            refuse_at(file.string(), "changed while it was read; try again once it is whole");
    };
    try {
        read();
    } catch (const InputError&) {
        check();
        throw;
    }
    check();
}

}  // namespace blockprox
