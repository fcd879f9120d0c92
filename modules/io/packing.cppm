// Reading an array a few slices at a time, into a packed tensor.
export module blockprox.io:packing;

import blockprox.array;
import :formats;

namespace blockprox {

// Lets the threads that pack an array read their slices one after another, in the order of the file.
class Turns {
public:
    // Waits until the slices before these have been read. Each range must be taken once.
    void take(Slices slices, const std::function<void()>& read);

private:
    std::atomic<size_t> next_ = 0;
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
