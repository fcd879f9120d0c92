// A sparse matrix from the three datasets of its compressed rows or columns.
module blockprox.io;

namespace blockprox {
namespace {

class CompressedLines {
public:
    CompressedLines(const Node& starts, Node indices, Node values, size_t lines, size_t length)
        : indices_(std::move(indices)), values_(std::move(values)), length_(length) {
        const auto refuse_pointers = [&] {
            refuse("the pointers of the sparse matrix, {}, are damaged", starts.path());
        };
        if (cell_count(starts.shape()) != static_cast<double>(lines + 1)) refuse_pointers();
        const Buffer<double> pointers = starts.numbers();
        if (pointers[0] != 0 || !std::is_sorted(pointers.begin(), pointers.end()) ||
            !std::ranges::all_of(pointers, [](double at) { return at == std::floor(at) && at < 0x1p53; }))
            refuse_pointers();
        entries_before_.assign(pointers.begin(), pointers.end());
    }

    std::span<const size_t> entries_before() const { return entries_before_; }
    size_t entries_in(Slices lines) const {
        return entries_before_[lines.end] - entries_before_[lines.begin];
    }

    void check_lists(Slices lines) const {
        if (indices_.shape().size() != 1 || values_.shape().size() != 1)
            refuse("the entries of the sparse matrix are not a list");
        for (const Node* list : {&indices_, &values_}) list->check_slices({0, entries_before_[lines.end]});
    }

    // As the rows of a matrix, whose entries may be in any order. in_turn(read) runs the calls to the
    // library. Returns whether they are sorted.
    bool read(Slices lines, Tensor<double>& out, const auto& in_turn) const {
        const size_t first = entries_before_[lines.begin];
        in_turn([&] {
            out.shape = {lines.end - lines.begin, length_};
            out.indices.resize(2);
            Tensor<double>::Packed::make_room(out, entries_in(lines));
            indices_.read_indices(out.indices[1], first, length_);
            values_.read_slices(out.values, {first, first + out.values.size()});
        });
        size_t out_of_order = 0;
        for (size_t line = lines.begin; line < lines.end; ++line) {
            const size_t begin = entries_before_[line] - first, end = entries_before_[line + 1] - first;
            std::fill(out.indices[0].data() + begin, out.indices[0].data() + end, line - lines.begin);
            const Index* const columns = out.indices[1].data();
            Index falls = 0;
            for (size_t k = begin + 1; k < end; ++k)
                falls |= static_cast<Index>(columns[k - 1] >= columns[k]);
            out_of_order += falls;
        }
        return out_of_order == 0;
    }

    Tensor<double> pack(Slices lines, const Tensor<double>::Packed::Rule& rule) const {
        using Packed = Tensor<double>::Packed;
        const size_t count = lines.end - lines.begin;
        Turns turns(count, rule);
        const auto read_slab = [&](size_t begin, size_t end, Tensor<double>& slab) {
            const auto in_turn = [&](const auto& calls) { turns.take({begin, end}, calls); };
            if (!read({lines.begin + begin, lines.begin + end}, slab, in_turn)) slab.sort_entries();
        };
        return Tensor<double>::of(Packed::read_from(
            {count, length_}, Packed::sparse_cuts(entries_before().subspan(lines.begin, count + 1)),
            read_slab, rule.allowance));
    }

private:
    Node indices_, values_;
    size_t length_;
    std::vector<size_t> entries_before_;
};

}  // namespace

Array read_compressed(const Node& starts, const Node& indices, const Node& values, const Shape& shape,
                      size_t major, const Part& part) {
    if (shape.size() != 2) refuse("the sparse matrix has {}", counted(shape.size(), "dimension"));
    const CompressedLines stored(starts, indices, values, shape[major], shape[1 - major]);
    Array array{.format = "HDF5"};
    Slices lines{0, shape[major]};
    if (major == 0 && !part.is_whole()) {
        std::vector<size_t> counts(shape[0]);
        for (size_t row = 0; row < counts.size(); ++row) counts[row] = stored.entries_in({row, row + 1});
        const Slices share = part.of_sparse(counts);
        lines = {std::min(share.begin, shape[0]), std::min(share.end, shape[0])};
        array.slab = Slab{lines.begin, shape[0]};
    }
    const auto entries = static_cast<double>(stored.entries_in(lines));
    const bool packs = (indices.is_only_claimed() ? part.wary() : part)
                           .packs({lines.end - lines.begin, shape[1 - major]}, true, entries);
    if (!packs) require_room_for_entries(entries, 2);
    stored.check_lists(lines);
    if (packs)
        array.tensor = stored.pack(lines, part.packing.value());
    else if (!stored.read(lines, array.tensor, [](const auto& calls) { calls(); }) && major == 0)
        array.tensor.sort_entries();
    if (major == 1) array.transpose();
    return array;
}

}  // namespace blockprox
