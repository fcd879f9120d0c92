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
        if (rule_.on_progress)
            rule_.on_progress(static_cast<double>(slices.end) / static_cast<double>(slices_));
    } catch (...) {
        fault = std::current_exception();
    }
    next_ = slices.end;
    next_.notify_all();
    if (fault) std::rethrow_exception(fault);
}

EntryList::EntryList(size_t order, std::optional<Packed::Rule> rule)
    : recent(Tensor<double>::sparse(Shape(order))), rule_(std::move(rule)) {
    if (rule_ && order > 1)
        batch_ = std::max(Packed::Pile::batch_for(order, rule_->allowance),
                          rule_->always ? 0 : Packed::Rule::large_if_sparse);
}

void EntryList::expect(size_t entries) {
    expected_ = entries;
    if (would_pile_up(entries)) return;
    require_room_for_entries(static_cast<double>(entries), recent.order());
    recent.values.reserve(entries);
    for (Buffer<Index>& index : recent.indices) index.reserve(entries);
}

void EntryList::make_room() {
    const size_t count = recent.values.size();
    if (rule_ && rule_->on_progress && expected_ > 0)
        rule_->on_progress(static_cast<double>(piled_ + count) / static_cast<double>(expected_));
    if (!would_pile_up(count)) return;
    if (!pile_) pile_.emplace();
    pile_->add(recent);
    piled_ += count;
    recent.values.resize(0);
    for (Buffer<Index>& index : recent.indices) index.resize(0);
}

Tensor<double> EntryList::finish(const Shape& shape, const Shape& bases,
                                 const std::function<void(Tensor<double>&)>& arrange) {
    if (pile_) {
        pile_->add(std::exchange(recent, {}));
        return Tensor<double>::of(pile_->packed(shape, bases, rule_.value().allowance));
    }
    recent.shape = shape;
    for (size_t mode = 0; mode < shape.size(); ++mode)
        if (const auto base = static_cast<Index>(bases[mode]); base > 0)
            for (Index& index : recent.indices[mode]) index -= base;
    arrange(recent);
    return std::move(recent);
}

Tensor<double> pack_dense(const Shape& shape, const Packed::Rule& rule,
                          const std::function<void(Slices, std::span<double>)>& read, size_t step) {
    const Shape usual = Packed::dense_cuts(shape);
    Shape cuts = usual;
    if (step > usual[1]) {
        cuts = {0};
        while (cuts.back() < shape[0]) cuts.push_back(std::min(shape[0], cuts.back() + step));
    }
    Turns turns(shape[0], rule);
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
