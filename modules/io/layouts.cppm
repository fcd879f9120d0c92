// What the formats share: the ways in which files lay out an array.
export module blockprox.io:layouts;

import blockprox.array;
import :files;
import :sources;
import :formats;

namespace blockprox {

Tensor<double> from_column_major(Tensor<double> stored);
Buffer<double> to_column_major(const Tensor<double>& dense);

// An index that a file stores as a number and counts from `base`, as one that counts from 0.
size_t checked_index(double index, size_t end, double base = 0);

// Dimensions that a file stores as numbers.
Shape shape_from(std::span<const double> dimensions);

// From the fields of a Tensor Toolbox tensor, or, with subscripts, of an sptensor.
Tensor<double> from_toolbox_fields(const Shape& shape, Buffer<double> values,
                                   const std::optional<Buffer<double>>& subscripts);

// Refuses a sparse array whose entries memory or an Index cannot hold, before any is read.
void require_room_for_entries(double count, size_t order);

// `coordinates` has the indices of the first mode, then those of the second, and so on.
Tensor<double> from_coordinates(const Shape& shape, const Buffer<double>& coordinates, Buffer<double> values,
                                double base);

// A sparse matrix from compressed rows (major mode 0) or columns (1). Checks every pointer and index.
template <class Pointer>
Tensor<double> from_compressed(const Shape& shape, size_t major, std::span<const Pointer> starts,
                               std::span<const Pointer> minor_indices, std::span<const double> values);

// The number of entries in each slice, for balancing parts.
class SliceCounts {
public:
    void count(size_t slice);
    // Leaves out the slices before `base`. The last part reaches to the end, wherever that is.
    Slices share(const Part& part, size_t base = 0) const;

private:
    std::vector<size_t> counts_;
};

// Lines of text that each hold some indices and, unless `has_value` is false, a value.
struct EntryFormat {
    size_t order = 2;
    bool has_value = true;
    // What the indices count from. By default that is 1, unless there is a 0 among them.
    std::optional<size_t> base;
    // By default, just large enough.
    Shape shape;
    // The number of lines that a header announced.
    std::optional<size_t> count;
    // Each entry stands for its mirror image too.
    bool mirrored = false;
};

// Reads all the lines that are left. For a part it passes over them twice, and keeps only that part's
// entries. `arrange` puts them in order; by default it only sorts.
Array read_entries(LineReader& lines, const EntryFormat& format, const Part& part,
                   const std::function<void(Tensor<double>&)>& arrange = &Tensor<double>::sort_entries);

// Reads exactly `count` numbers, which must be all that is left.
Buffer<double> read_numbers(LineReader& lines, double count);

// The dimensions on a line of a header.
Shape parse_shape(std::string_view line);

// A line for each stored entry, with indices from 1; and a line for each value.
void write_entries(OutputFile& file, const Tensor<double>& sparse);
void write_numbers(OutputFile& file, std::span<const double> values);

}  // namespace blockprox
