// The result folder. docs/results.md describes its files.
export module blockprox.experiment:store;

import blockprox.fit;
import blockprox.io;
import :plan;

export namespace blockprox {

// The "format" of result.json and plan.json. Every earlier one must stay readable.
constexpr int result_format = 2;

// A label as the name of a folder or a file: what a file system would misread is written as %XX.
std::string safe_file_name(std::string_view label);

void write_trace(const Path& file, const Trace& trace, const TraceColumns& columns = {});
Trace read_trace(const Path& file);
Trace read_trace(const Path& file, TraceColumns& columns);

// The files of one run.
struct StoredRun {
    Path folder;
    // result.json
    Value result;

    // Nothing if the folder has no result.json.
    static std::optional<StoredRun> open(const Path& folder);

    Status status() const;
    // At the top, or else among "figures". NaN where the file has null.
    double number(std::string_view key) const;
    Trace trace() const { return read_trace(folder / "trace.csv"); }
    Path factor_file(size_t block) const { return folder / fmt::format("factor-{}.npy", block + 1); }
    size_t factor_count() const { return result["nonzeros"].as_list().size(); }
    Point<double> factors() const;
    // Which factors make up the components; nothing if the model is no sum of any.
    Layout::ModeFactors mode_factors() const;
    // Of the data; empty if it had none, or the run is from before they were stored.
    std::vector<Names> names() const;
    // findings.json; an empty table if it has none.
    Value findings() const;
    // All that a transform needs of it.
    Fit to_fit() const;
    // The names of the files that blockprox wrote for this run.
    Names own_files() const;
    // Whether it had that run's data and settings, but for its stopping rules and output, whichever build
    // made it.
    bool is_on_the_path_of(const Run& run, const Registry& plugins) const;
    // It is finished, and none of its files is missing.
    bool is_reusable() const;
};

// The files of one run, in memory.
struct WholeRun {
    Value result;
    Point<double> factors;
    std::vector<Names> names;
    Trace trace;
    TraceColumns columns;
    Value findings = Value::table();

    static WholeRun read(const StoredRun& stored);
    // `data` has the keys of [data] that the fit does not know, such as the file that the array came from.
    static WholeRun of(Fit fit, const Value& data, size_t seed, const Catalog& plugins);

    // All that a transform needs of it.
    Fit to_fit() &&;
    // Its factors with their names, for FitOptions::start_from. `name` is for messages.
    std::vector<FitOptions::GivenFactor> to_start(const std::string& name) &&;
    // Its factor of each mode, for Input::add_true_factor.
    std::vector<GivenBasis> to_truth(const std::string& name) const;
    // A column for each component; and their names, from a basis or else numbers from 1.
    Point<double> factors_of_modes() const;
    Names component_names() const;

    // What `export` writes. Modes count from 0, and `data` is what was fitted.
    // The share of each component in the model's sum over each index; NaN where that is 0.
    Array proportions(size_t mode) const;
    // The model, and the data less the model, as functions of some slices of the first mode. The data must
    // outlive the second, which gives NaN where a cell is missing.
    std::function<Tensor<double>(Slices)> reconstruction() const;
    std::function<Tensor<double>(Slices)> residuals(const PreparedData& data) const;
    // For each index: its loss, its share of all loss, and how much of its own is explained.
    Array misfit(const PreparedData& data, size_t mode, const Catalog& plugins) const;
    // Reads the file again, or one that has the same numbers.
    std::unique_ptr<Dataset> load_data(const Path& folder, const std::string& other_file,
                                       const Catalog& plugins, const std::string& memory) const;
    std::unique_ptr<Dataset> load_data(const Path& folder, const std::string& other_file,
                                       const Catalog& plugins) const;

    // Components that can be compared: those of a fit in each of its modes, or a matrix read either way.
    struct Components {
        struct Side {
            // A column for each component.
            Matrix<double> values;
            Names names, component_names;
            std::string nouns;
        };
        std::string name;
        std::vector<Side> sides;
        bool is_a_fit = false;

        static Components of(const WholeRun& fit, std::string name);
        static Components of(const Array& matrix, std::string name);
        // What comparison.json holds, and for each compared mode the two sides, cut to what they share.
        struct Comparison {
            Value summary;
            std::vector<std::array<Side, 2>> sides;
        };
        // `mode` is one of the first fit's, from 0.
        Comparison compare_with(const Components& other, std::optional<size_t> mode, bool by_position) const;
    };

    // As the folder of a fit, without its report.
    StoredRun write(const Path& folder, bool overwrite, const Catalog& plugins) const;
};

// A folder that is filled beside its place, and then takes that place in one step.
class DraftFolder {
public:
    explicit DraftFolder(Path target);
    DraftFolder(const DraftFolder&) = delete;
    DraftFolder& operator=(const DraftFolder&) = delete;
    ~DraftFolder();

    const Path& path() const { return draft_; }
    const Path& target() const { return target_; }
    // Removes what stood there, and any drafts that a killed process left.
    void replace_target();
    // Fails if anything but an empty folder stands there.
    void move_into_place();

private:
    Path target_;
    Path draft_;
};

class ResultStore {
public:
    enum class Layout { many_runs, one_run };

    ResultStore(Path root, Layout layout) : root_(std::move(root)), layout_(layout) {}

    const Path& root() const { return root_; }
    Layout layout() const { return layout_; }
    Path folder_of(const Run& run) const;

    // For a store of one run. A fit can go on from its checkpoint, or else from its result.
    Path checkpoint_folder() const { return root_ / "checkpoint"; }
    std::optional<StoredRun> resume_point() const;
    // Refuses a checkpoint folder that holds anything but a checkpoint.
    void check_checkpoint_is_ours() const;
    void remove_checkpoint() const;
    // Refuses to read a file that results are about to replace.
    void check_spares(const DataSpec& data) const;

    // Every run in the folder, whichever experiment made it. Warns of those that cannot be read.
    std::vector<StoredRun> all_runs() const;
    // Those of the plan's runs that are there.
    std::vector<StoredRun> runs_of(const Plan& plan) const;

    // Where the runs of [tune] go; and, of such a store, what Plan::end_tuning needs.
    ResultStore tuning() const { return {root_ / "tuning", Layout::many_runs}; }
    std::vector<size_t> best_points(const Plan& plan) const;

    void check_holds_no_results() const;
    // Refuses a folder that holds other results than this experiment's.
    void check_is_free_for(const Plan& plan, const std::string& experiment_name) const;

    // plan.json: the order of the labels, and how to repeat the runs.
    void write_plan(const Plan& plan, const std::string& experiment_name, const std::string& experiment_text,
                    const std::string& command) const;
    Value read_plan() const;

    // Returns those of the runs that are still to do. One that was finished under another label, or was
    // replaced since, is put in its place, unless `look_only` is set.
    std::vector<const Run*> reuse_finished(const std::vector<const Run*>& runs, bool look_only = false) const;

    // Lets write(folder) make the run's files, and then puts them in place. A finished run that stood there
    // goes to replaced/, unless `overwrite` is set and the new run is finished too. So does a folder with a
    // file that blockprox did not write.
    void store(const Run& run, bool overwrite, const std::function<void(const Path&)>& write) const;
    // The same for a store of one run.
    void store_the_run(const std::function<void(const Path&)>& write) const;

private:
    [[noreturn]] void refuse_folder(std::string_view contents) const;
    void publish(DraftFolder& draft, bool overwrite) const;
    void publish_files(const DraftFolder& draft) const;

    Path root_;
    Layout layout_;
};

}  // namespace blockprox

namespace blockprox {

// Whether a run's folder, or a checkpoint, holds nothing that blockprox did not write there.
bool holds_only_own_files(const Path& folder);

// Of the data, by a result.json.
inline bool was_packed(const Value& result) {
    const Value& packed = result["options"]["data"]["packed"];
    return packed.exists() && packed.flag();
}

// The members of result.json that name a run.
Value labels_of(const Run& run);

// A block of which this rank may hold only some rows. stream(mine, write) hands the whole to `write`.
template <class Real>
struct SplitBlock {
    size_t rows;
    std::function<void(const Matrix<Real>&, const std::function<void(std::span<const Real>)>&)> stream;
};

// Writes the .npy files, and returns what result.json says of them.
template <class Real>
Value write_factors(const Path& folder, const Point<Real>& x, const SplitBlock<Real>* first = nullptr);
// Writes them again in the formats of [output], as a result says.
template <class Real>
void export_factors(const Path& folder, const Point<Real>& x, const Value& result,
                    const std::vector<Names>& names, const Catalog& plugins);

// The files of a run but for its factors.
struct RunFiles {
    Value result;
    const Trace& trace;
    const TraceColumns& columns;
    const std::vector<Names>& names;
    const Value& findings;
};
// The one writer of a run. If x is empty it gets only its trace and its result.
template <class Real>
void write_run(const Path& folder, RunFiles record, const Point<Real>& x, const Catalog& plugins);

// The solution's numbers for "figures": the model's, the last value of each column, and the solver's own.
Value figures_of(const TraceColumns& columns, const Value& metrics, const Value& reported);

// What is known of a run before it has begun.
struct RunHeading {
    Value labels;
    std::uint64_t seed;
    Value settings;
    Shape shape;
    Value::List name_checksums;
    Names component_names;
    // A fit of an array in memory has none of these.
    std::string data_checksum, key, variant_key, path_key;

    static RunHeading of(const Run& run);
};

// result.json, as far as a trace tells it.
Value describe_run(const RunHeading& run, const Verdict& verdict, const Trace& trace);

}  // namespace blockprox
