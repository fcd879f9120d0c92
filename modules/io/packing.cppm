// Reading an array a few slices at a time, into a packed tensor.
export module blockprox.io:packing;

import blockprox.array;
import :formats;

namespace blockprox {

// Lets the threads that pack an array read their slices one after another, in the order of the file.
class Turns {
public:
    Turns(size_t slices, const Tensor<double>::Packed::Rule& rule) : slices_(slices), rule_(rule) {}

    // Waits until the slices before these have been read. Each range must be taken once.
    void take(Slices slices, const std::function<void()>& read);

private:
    size_t slices_;
    const Tensor<double>::Packed::Rule& rule_;
    std::atomic<size_t> next_ = 0;
};

// Collects a sparse array whose entries come in any order. If they would take too much of the memory, they
// wait in a temporary file, and the array is packed.
class EntryList {
public:
    EntryList(size_t order, std::optional<Tensor<double>::Packed::Rule> rule);

    // If the file says how many there are.
    void expect(size_t entries);
    // Call it whenever some have been added to `recent`.
    void make_room();
    // The indices of each mode count from its base. `arrange` puts those that stayed in memory in order.
    Tensor<double> finish(
        const Shape& shape, const Shape& bases,
        const std::function<void(Tensor<double>&)>& arrange = &Tensor<double>::sort_entries);

    bool would_pile_up(size_t entries) const { return entries > batch_; }

    Tensor<double> recent;

private:
    std::optional<Tensor<double>::Packed::Rule> rule_;
    size_t batch_ = no_limit;
    size_t expected_ = 0, piled_ = 0;
    std::optional<Tensor<double>::Packed::Pile> pile_;

    static constexpr size_t no_limit = std::numeric_limits<size_t>::max();
};

// read(slices, their cells) is called by one thread at a time, in order. It is given no fewer slices than
// `step`, unless they are the last.
Tensor<double> pack_dense(const Shape& shape, const Tensor<double>::Packed::Rule& rule,
                          const std::function<void(Slices, std::span<double>)>& read, size_t step = 1);

// Refuses a file that was written to while `read` ran, whatever became of that.
void read_unchanged(const Path& file, const std::function<void()>& read);

// Mode k becomes what mode order[k] was.
void permute_modes(Tensor<double>& tensor, const Shape& order);

}  // namespace blockprox
