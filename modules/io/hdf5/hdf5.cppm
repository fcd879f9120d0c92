// The parts of an HDF5 file, as the formats that are built on it see them.
export module blockprox.io:hdf5;

import blockprox.array;
import :formats;

namespace blockprox {

// A counted reference to anything of the library's. A negative number throws, with the library's reason.
class Handle {
public:
    Handle(std::int64_t id);
    Handle(const Handle& other);
    Handle& operator=(Handle other);
    ~Handle();

    operator std::int64_t() const { return id_; }

private:
    std::int64_t id_;
};

// A group, a dataset or an attribute. Links to other files are not followed.
class Node {
public:
    static Node open(const Path& file);

    Node root() const;
    bool is_group() const;
    Names children() const;
    // `path` may have slashes. Nothing if there is none; one that cannot be opened is refused, with the
    // cause.
    std::optional<Node> child(const std::string& path) const;
    bool has(const std::string& path) const;
    // Equal for two names of the same thing.
    std::uint64_t address() const;
    // Refuses a file that lacks it.
    Node operator[](const std::string& path) const;
    std::optional<Node> attribute(const std::string& name) const;
    // Empty, or NaN, if there is no such attribute.
    std::string text_of(const std::string& attribute) const;
    double number_of(const std::string& attribute) const;
    std::string path() const;

    Shape shape() const;
    // Why it cannot be read as real numbers; empty if it can.
    std::string unreadable() const;
    size_t item_bytes() const;
    bool is_of_integers() const;
    size_t chunk_rows() const;
    // What cells that were never written hold, if the file says.
    std::optional<double> fill_value() const;

    // Those slices of the first mode, or all. Memory is checked first.
    void read(Buffer<double>& out, std::optional<Slices> slices = {}) const;
    Buffer<double> numbers() const;
    // The same in steps: one check, and then any thread may read, one at a time, into room of its own.
    void check_slices(Slices slices) const;
    void read_slices(std::span<double> out, Slices slices) const;
    // Of a list, from that item on. Refuses any that is no index below `end`.
    void read_indices(std::span<Index> out, size_t first, size_t end) const;
    // Whether the file has too few bytes for it, as when it was never written.
    bool is_only_claimed() const;
    // Text, or numbers as text; of a table of records, its first field.
    Names texts() const;
    // What a list of references points to; of a list of lists, the first of each.
    std::vector<std::optional<Node>> referred() const;

private:
    explicit Node(const Handle& handle) : handle_(handle) {}
    bool is_attribute() const;
    Handle type() const;
    Handle space() const;
    void check_can_be_read(double bytes) const;
    void read_all(const Handle& type, void* out) const;
    void read_as(std::int64_t type, void* out, Slices slices) const;

    Handle handle_;
};

// Lets h5py's LZF be read.
void register_lzf_filter();

// A sparse matrix from three datasets, with compressed rows (major mode 0) or columns (1). Of compressed
// rows, only the part's are read.
Array read_compressed(const Node& starts, const Node& indices, const Node& values, const Shape& shape,
                      size_t major, const Part& part);

// A dataset, with the conventions of netCDF for gaps, scales and coordinates.
Array read_dense(const Node& node, const Part& part = {});
// netCDF stores a dimension that has no coordinates as an empty dataset.
bool is_bare_dimension(const Node& node);
// A column of categories or of numbers with gaps, or a data frame, as AnnData or pandas store them in a
// group.
std::optional<Offer> frame_offer(const Node& group, const std::string& name);
// The names of the rows of an AnnData data frame.
Names index_of(const std::optional<Node>& frame);

// Nothing if the file has no such column. One of AnnData's obs may go by its own name.
std::optional<Array::Labels> labels_in_hdf5(const Path& file, const std::string& column);
// Those of AnnData's obs and var, by their paths.
Names label_columns_in_hdf5(const Path& file);

// These change the plain offers of a file to what its layout means, and return false for another layout.
bool interpret_as_mudata(const Node& root, Offers& offers);
bool interpret_as_anndata(const Node& root, Offers& offers);
bool interpret_as_loom(const Node& root, double file_bytes, Offers& offers);
bool interpret_as_10x(const Node& root, const Part& part, Offers& offers);
bool interpret_as_biom(const Node& root, const Part& part, Offers& offers);

// Puts the file's name before the errors of each offer.
Offers offers_at(const Path& path, const std::function<Offers(const Node& root)>& list);
// Sets the names of a mode, if there are as many as it is long.
void name_mode(Array& array, size_t mode, Names names);

}  // namespace blockprox
