// Arrays as files hold them, and the readers and writers of all formats.
export module blockprox.io:formats;

import blockprox.array;
import :files;
import :sources;

export namespace blockprox {

enum class Format {
    automatic,
    npy,
    npz,
    mat,
    mtx,
    tns,
    toolbox,
    csv,
    tsv,
    xlsx,
    hdf5,
    uci,
    libsvm,
    biom,
    envi,
    tiff,
    png,
    pnm
};
const Names& format_names();
Names writable_format_names();
Format format_by_extension(const Path& path);

// The slices begin ... end - 1 of the first mode.
struct Slices {
    size_t begin = 0;
    size_t end = 0;
};

// One of `count` slabs of an array, which hold about equally many of its stored entries.
struct Part {
    size_t index = 0;
    size_t count = 1;
    // In place of a balanced share.
    std::optional<Slices> slices;
    // If set, a reader that can may hand over a packed tensor, which it never holds whole.
    std::optional<Tensor<double>::Packed::Rule> packing;

    bool packs(const Shape& shape, bool is_sparse, double entries) const {
        return packing && packing->applies_to(shape, is_sparse, entries);
    }
    // For data that a small file may only claim to hold, which must not fill the disk unasked.
    Part wary() const {
        Part same = *this;
        if (packing && !packing->always) same.packing.reset();
        return same;
    }
    Part whole() const { return {.packing = packing}; }
    bool is_whole() const { return count == 1; }
    Slices of_dense(size_t dimension) const;
    // `entries` has a count for each slice.
    Slices of_sparse(std::span<const size_t> entries) const;
};

// Each of these settles something that would else be guessed.
struct ReadOptions {
    // Which array or sheet, if the file has several; "Problem.A" is a field of a struct.
    std::string variable;
    Format format = Format::automatic;
    // Of a table.
    std::optional<bool> header;
    std::optional<bool> row_names;
    std::string delimiter;
    std::string decimal;
    std::string encoding;
    // Of .tns and Tensor Toolbox text.
    std::optional<size_t> index_base;

    Part part;

    // Names, positions from 1, and ranges of either. A table's positions count all of its columns.
    Names columns;
    Names drop_columns;
    Names drop_rows;
    // Columns and rows that no guess may leave out.
    Names keep;
    // The columns of a table with a row for each entry: its keys, and then its value.
    Names long_columns;
    bool transpose = false;
    // Like `keep`, but the file need not have them.
    std::set<std::string> known_names;

    // The numbers of a table, as a spreadsheet's range.
    std::string cells;
    // Numbers, or words in a table, that stand for a missing value.
    Names missing_values;
    // The modes that are joined into rows, from 1.
    Shape unfold;
    // Rows and columns whose names differ go by their places.
    bool by_position = false;

    // What a file may leave open.
    struct Reading {
        std::string variable;
        std::string decimal;
        std::optional<size_t> index_base;
        Names names;
    };
    // How a like file was read, which takes the place of a guess.
    Reading earlier;
    // Columns of labels, such as var/symbol, that take the place of a mode's names.
    Names names;

    bool rearranges() const {
        return !columns.empty() || !drop_columns.empty() || !drop_rows.empty() || transpose ||
               !unfold.empty();
    }
};

struct TextColumn {
    std::string name;
    Names cells;
};

// An array as a file holds it. A missing value is NaN.
struct Array {
    Tensor<double> tensor;
    std::string format;
    std::string variable;
    // What had to be assumed, and how to say otherwise.
    Names notes;
    // For each mode, a name for each index or none at all.
    std::vector<Names> names;
    std::vector<TextColumn> text_columns;
    // The first cell of a table that is missing, such as `a.csv:3: column 2 ("CD4") holds "n/a"`.
    std::string first_missing;
    // Set if the tensor is only a part of the file's array.
    std::optional<Slab> slab;

    // What a LIBSVM file gives to predict, for each row.
    std::vector<double> labels;
    // The names are those that occur in a list of entries, so any other stands for zeros.
    bool names_are_keys = false;

    // What this file settled, for reading a like one.
    ReadOptions::Reading reading;
    // Height and width, if one mode is known to be made of images.
    Shape image_shape;
    // The whole array is one picture, with or without colours.
    bool is_picture = false;

    // A word for each index of some mode, such as its class; empty where that is missing.
    struct Labels {
        Names words;
        // Of those indices, if the file has them.
        Names names;
        // For messages.
        std::string source;

        static Labels of(std::span<const double> numbers, Names names, std::string source);
        // A vector of numbers or, in HDF5, of text or categories. Nothing if the file has no such variable.
        static std::optional<Labels> in_variable(const Path& file, const std::string& variable);
        // A vector, or text with a label on each line, after a name or alone. A header stays in.
        static Labels in_file(const Path& file);
    };

    const Names& names_of(size_t mode) const;
    // Keeps these indices of a mode, in this order. One that is out of range gives zeros.
    void take(size_t mode, std::span<const size_t> indices);
    void transpose();
    // Joins these modes, which count from 1, into the first.
    void unfold(const Shape& modes);
    void cut_to(Slices slices);
    // Unless that is done already.
    void cut_to(const Part& part);

    // As write_array, of a dense array that comes in slices of its first mode. Only .npy and tables are
    // written without holding all of it.
    static void write_slices(const Path& path, const Shape& shape, const std::vector<Names>& names,
                             const std::function<Tensor<double>(Slices)>& slices);
};

struct Variable {
    std::string name;
    Shape shape;
    bool sparse = false;
    // Why it cannot be read, such as "complex"; empty if it can.
    std::string unreadable;

    std::string describe() const;
};

// The format is known by the content. An InputError names the place and the cause of any fault.
Array read_array(const Path& path, const ReadOptions& options = {});
// The same for the formats that need no file of their own: text and .npy.
Array read_array(Source& source, const ReadOptions& options = {});
// Empty for a format that holds a single array.
std::vector<Variable> list_variables(const Path& path);

// By default the format follows the extension. Text is compressed if the name ends in .gz, .bz2, .xz or .zst.
void write_array(const Path& path, const Array& array, Format format = Format::automatic);
template <class Real>
void write_npy(const Path& path, const Shape& shape, std::span<const Real> values);
// Values that come in pieces: a call hands each to its argument.
template <class Real>
using Pieces = std::function<void(const std::function<void(std::span<const Real>)>&)>;
template <class Real>
void write_npy(const Path& path, const Shape& shape, const Pieces<Real>& pieces);

}  // namespace blockprox

namespace blockprox {

bool is_table(Format format);
bool holds_several(Format format);
// The first gives Format::automatic for what may be text. The last tells archives apart, too.
Format binary_format(Source& source);
Format text_format(Source& source, const ReadOptions& options, Names& notes);
Format format_of_file(const Path& path, Format given);

Array read_npy(Source& source, const Part& part = {});
Array read_npz(const Path& path, const ReadOptions& options);
Array read_mat(const Path& path, const ReadOptions& options);
Array read_matrix_market(Source& source, const ReadOptions& options);
Array read_tns(Source& source, const ReadOptions& options);
Array read_toolbox(Source& source, const ReadOptions& options);
Array read_table(Source& source, const ReadOptions& options);

Array read_uci(Source& source, const ReadOptions& options);
Array read_libsvm(Source& source, const ReadOptions& options);
Array read_biom(Source& source);
Array read_png(Source& source);
Array read_pnm(Source& source);
Array read_tiff(const Path& path);
// Of its header, or of its data file.
Array read_envi(const Path& path, const Part& part = {});
// The header that belongs to a file of raw numbers, if there is one.
std::optional<Path> envi_header_of(const Path& data);
// Refuses an array of that shape if memory cannot hold it, or if a file of that size could not.
void require_room_for_image(const Shape& shape, double item_bytes, double file_bytes);

// What is neither a table nor an array is refused by its name.
void refuse_foreign_binary(Source& source);
void refuse_foreign_text(Source& source);

// Turns the values that stand for missing ones into NaN, and notes one that looks like such a mark.
void mark_missing_values(Array& array, const Names& marks, const std::string& name);

// One of the arrays in a file, and the way to read it.
struct Offer {
    Variable variable;
    std::function<Array()> read;
    // The format says that this one is the data.
    bool is_default = false;
    // It describes another, or is the same under a second name. Only its name chooses it.
    bool is_auxiliary = false;
    // Why it cannot be opened; empty if it can.
    std::string fault;
    // What it lacks of the one named NAME/all.
    std::string left_out;
};
using Offers = std::vector<Offer>;

Offers offers_of_workbook(const Path& path, const ReadOptions& options);
Offers offers_of_hdf5(const Path& path, const ReadOptions& options);
Offers offers_of_mat_73(const Path& path, const ReadOptions& options);
// Of Cell Ranger and Space Ranger; none for any other folder.
Offers offers_of_10x_folder(const Path& folder, const ReadOptions& options);
// 10x Genomics' matrices may mix genes with other features. `types` has one for each column, or none.
Offers offers_by_feature_type(const Offer& whole, const Names& types);
// The files of each extension, as one array.
Offers offers_of_like_files(const Path& folder, const ReadOptions& options);
std::vector<Variable> variables_of(const Offers& offers);
Array read_offer(const Path& path, const Offers& offers, const ReadOptions& options);

// What a variable at the top of a MAT file of version 4 or 5 says of itself.
struct MatEntry {
    std::string name;
    double bytes = 0;
    bool is_object = false;
    // For a sparse matrix with no entry, which matio cannot read.
    std::optional<Shape> zeros;
};
// Refuses a file that is not whole. `version` is matio's code.
std::vector<MatEntry> check_mat_is_whole(const Path& path, int version);
constexpr std::string_view mat_object = "an object, to be saved as struct(x) or double(x)";
// Large cell arrays and arrays of structs are listed whole, unless a part of them is wanted.
bool lists_parts(const std::string& name, char bracket, double count, const std::string& wanted);
std::vector<Variable> list_mat(const Path& path);
std::vector<Variable> list_npz(const Path& path);

// How far the first lines of a text look like a list of entries, as opposed to a table.
enum class Likeness { none, possible, likely, certain };
Likeness likeness_to_tns(Source& source);
bool is_toolbox_text(Source& source);
bool is_uci_text(Source& source);
bool is_libsvm_text(Source& source);

void write_npz(const Path& path, const Array& array);
void write_mat(const Path& path, const Array& array);
void write_matrix_market(OutputFile& file, const Tensor<double>& matrix);
void write_tns(OutputFile& file, const Tensor<double>& tensor);
void write_toolbox(OutputFile& file, const Tensor<double>& tensor);
void write_table(OutputFile& file, const Array& array, char delimiter);
// Its two parts. The rows are those from `first` on.
void write_header(OutputFile& file, const Names& row_names, const Names& column_names, char delimiter);
void write_rows(OutputFile& file, const Tensor<double>& matrix, const Names& row_names, size_t first,
                char delimiter);

// Gives a mode the labels of a column of the table, or of a variable of the file, for its names.
void rename_by(Array& array, const std::string& column, const Path& file, bool must_exist);

struct NpyHeader {
    // The dtype, such as "<f8".
    std::string type;
    bool fortran_order = false;
    Shape shape;

    // Why the array cannot be read as real numbers; empty if it can.
    std::string unreadable() const;
    // All of a file that comes before the values.
    std::string bytes() const;
};

// The dtype of that kind and size, in this machine's byte order.
std::string npy_type(char kind, size_t bytes);
NpyHeader read_npy_header(Source& source);
// Fills `values` with the next items of that dtype.
void read_items(Source& source, const NpyHeader& header, std::span<double> out);
// Calls visit on each value, in the order in which they are stored.
void stream_npy(Source& source, const std::function<void(double)>& visit);

}  // namespace blockprox
