// The [data] table, and the data that it loads.
export module blockprox.experiment:dataset;

import blockprox.fit;
import blockprox.io;

export namespace blockprox {

// Known sparse nonnegative factors, plus noise.
struct PlantedGenerator {
    Shape shape;
    size_t rank = 1;
    double fraction = 0.3;
    double noise = 0;
    size_t seed = 0;
    double outliers = 0;

    void declare(Options& options);
    // A d x rank factor for each mode.
    Point<double> factors() const;
    Tensor<double> generate() const;
};

// The adjacency matrix of a Mycielski graph, numbered as in the SuiteSparse collection.
struct MycielskianGenerator {
    size_t order = 2;

    void declare(Options& options);
    Tensor<double> generate() const;
};

// The [data] table of an experiment.
struct DataSpec {
    enum class Generator { none, planted, mycielskian } generator = Generator::none;
    PlantedGenerator planted;
    MycielskianGenerator mycielskian;

    std::string path;
    ReadOptions read;
    std::string label;
    using Transform = Preparation::Transform;
    using Storage = Preparation::Storage;
    using Missing = Preparation::Missing;
    Transform transform = Transform::none;
    Storage storage = Storage::automatic;
    Missing missing = Missing::error;
    std::string mask;
    std::string weights;
    std::string uncertainty;
    double holdout = 0;
    size_t holdout_seed = 0;
    std::string target;
    Shape image_shape;
    enum class ImageOrder { automatic, rows, columns } image_order = ImageOrder::automatic;
    std::string align;
    std::optional<size_t> least_columns;
    Preparation::HoldoutBy holdout_by = Preparation::HoldoutBy::cells;
    std::string basis;
    Shape ordered;
    std::string groups;
    Names truth;
    std::string scale;
    std::optional<size_t> most_variable;
    std::string scaling;
    std::optional<bool> packed;
    // Not an option of the table.
    Preparation::Room room;

    Preparation preparation() const {
        return {transform, storage,       missing, holdout, holdout_seed, holdout_by,
                scale,     most_variable, false,   packed,  room};
    }

    static DataSpec from(const Value& table);
    // Takes over what the file settled, so that the results say how it was read.
    void keep_what_is_settled(const Array& array);
    // Takes what it leaves open from the [data] that a fit stored.
    void read_like(const Value& fitted);
    // What `groups` names: a column of the array, which is taken out of it; a variable of its file; or a
    // file, whose name is made absolute.
    Array::Labels take_groups(Array& array, const Path& file, const Path& folder);
    // The options that apply, given the generator.
    void declare(Options& options);
};

// A relative path is tried in `folder`, then on BLOCKPROX_DATA_PATH.
Path find_data_file(const Path& path, const Path& folder);

// Its name without extensions.
std::string label_of_file(const Path& file);

// names.json: for each mode, a list of names or null.
void write_names(const Path& file, const std::vector<Names>& names);
std::vector<Names> read_names(const Path& file);

// Options under which no guess leaves out a row or a column that has one of these names.
ReadOptions knowing(const std::vector<Names>& names, ReadOptions options = {});
// Prints the notes of an array as warnings, once.
void warn_of_notes(Array& array);

// Reads or generates the array, with its mask and its target. The paths in `spec` become absolute. With
// several ranks, each loads one slab of the array, and all must do so together.
Input load_input(DataSpec& spec, const Path& folder, const Ranks& ranks = Ranks::alone());

// A mask or weights in the order of the data, of which only the shape and the names count. `file` is for
// messages.
Tensor<double> match_mask(Array mask, const Array& array, const Path& file,
                          const Ranks& ranks = Ranks::alone(), bool by_position = false);
Weights match_weights(Array read, const Array& array, const Path& file, const Ranks& ranks = Ranks::alone(),
                      bool by_position = false);

// Data that is loaded, checked and ready for a model.
struct Dataset : PreparedData {
    Dataset() = default;
    Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks = Ranks::alone());
    // From what load_input made.
    Dataset(DataSpec loaded, Input input, Precision precision);
    // For data that is scaled to suit a loss, given as the value of a model's option "loss".
    Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks,
            const Value& loss, const Catalog* plugins, const Preparation::Room& room = {});

    DataSpec spec;
    // The table's values, with the defaults and with absolute paths.
    Value settings;
    std::string label;
    // Of what a model sees.
    std::string checksum;

    // One for each mode; nothing for a mode without names.
    Value::List name_checksums() const;
    // The same on borrowed entries.
    std::unique_ptr<Dataset> borrowed() const;

private:
    void take(Input input, const Preparation& how, Precision precision);
};

}  // namespace blockprox

namespace blockprox {

// One for each mode; nothing for a mode without names.
Value::List checksums_of(const std::vector<Names>& names);

// The data may have several columns of labels, and another file only one of them. This gives that file the
// data's own names.
void adopt_row_names(Array& other, const Array& data);

// The cells where the file is not zero, as a sparse tensor of the array's shape.
Tensor<double> read_mask(const Array& array, const Path& file, const ReadOptions& of_data,
                         const Ranks& ranks);

// A number for each cell of the array, or for each index of one of its modes.
Weights read_weights(const Array& array, const Path& file, const ReadOptions& of_data, const Ranks& ranks);

// Reads the files that `names` lists, or the factors in the folder of a fit, and makes their names absolute.
void read_true_factors(Input& input, Names& names, const Path& folder);

// What a model is to predict: a column of the table, which is taken out, or else a variable or a file.
// The name of a file is made absolute.
std::vector<double> take_target(Array& array, std::string& name, const Path& file, const Path& folder);

}  // namespace blockprox
