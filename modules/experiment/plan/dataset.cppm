export module blockprox.experiment:dataset;

import blockprox.core;
import blockprox.io;

export namespace blockprox {

enum class Precision { float64, float32 };

// Known sparse nonnegative factors, plus noise.
struct PlantedGenerator {
    Shape shape;
    size_t rank = 1;
    double fraction = 0.3;
    double noise = 0;
    size_t seed = 0;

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
    enum class Transform { none, abs, clip } transform = Transform::none;
    enum class Storage { automatic, dense, sparse } storage = Storage::automatic;

    enum class Missing { error, mask } missing = Missing::error;
    std::string mask;
    double holdout = 0;
    size_t holdout_seed = 0;
    std::string target;
    Shape image_shape;
    enum class ImageOrder { automatic, rows, columns } image_order = ImageOrder::automatic;
    std::string align;

    static DataSpec from(const Value& table);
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

// Data that is loaded, checked and ready for a model.
struct Dataset {
    // With several ranks, each loads one slab of the array, and all must do so together.
    Dataset(const Value& table, const Path& folder, Precision precision, const Ranks& ranks = Ranks::alone(),
            std::optional<Array> already_read = std::nullopt);

    DataSpec spec;
    // The table's values, with the defaults and with absolute paths.
    Value settings;
    std::string label;
    // Of what a model sees.
    std::string checksum;
    Shape shape;
    // For each mode, a name for each index or none at all; empty if there are no names.
    std::vector<Names> names;
    size_t negatives = 0;
    std::variant<std::monostate, Data<double>, Data<float>> data;

    // One for each mode; nothing for a mode without names.
    Value::List name_checksums() const;

    // Calls action(const Data<Real>&).
    template <class Action>
    auto with_data(Action action) const {
        if (const auto* single = std::get_if<Data<float>>(&data)) return action(*single);
        return action(std::get<Data<double>>(data));
    }
};

// Warns if one column, or one row, outweighs all the others.
void warn_of_dominant_line(const Dataset& dataset);

// The mean, over matched components, of the product of their cosines in each mode. 1 is a perfect match.
double factor_match_score(const Point<double>& truth, const Point<double>& found);

}  // namespace blockprox

namespace blockprox {

// Where values[k] stands in the whole array, in words.
std::string position_of(const Array& array, size_t k);

// Each of these turns cells into NaN: those where the mask is not zero, and a seeded share of those that are
// known. The second returns their values.
void apply_mask(Array& array, const Path& file, const ReadOptions& of_data, const Ranks& ranks);
Tensor<double> hold_out_cells(Array& array, double share, std::uint64_t seed);
// Sets every NaN to zero, and returns those cells.
Tensor<double> take_missing(Tensor<double>& values);

// What a model is to predict: a column of the table, which is taken out, or else a variable or a file.
// The name of a file is made absolute.
std::vector<double> take_target(Array& array, std::string& name, const Path& file, const Path& folder);
std::vector<size_t> hold_out_rows(size_t rows, double share, std::uint64_t seed);

}  // namespace blockprox
