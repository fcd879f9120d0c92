// From an array as it comes to what a model sees.
export module blockprox.fit:prepare;

import blockprox.core;
import :input;

export namespace blockprox {

enum class Precision { float64, float32 };
void declare_precision(Options& options, Precision& precision);

struct Preparation {
    enum class Transform { none, abs, clip } transform = Transform::none;
    enum class Storage { automatic, dense, sparse } storage = Storage::automatic;
    enum class Missing { error, mask, unlisted } missing = Missing::error;
    double holdout = 0;
    size_t holdout_seed = 0;
    enum class HoldoutBy { cells, groups } holdout_by = HoldoutBy::cells;
    // "counts", "sd" or empty.
    std::string scale;
    std::optional<size_t> most_variable;
    // Not an option: a scale suits the loss, and this says that the loss has Poisson's form.
    bool scales_for_poisson = false;
    std::optional<bool> packed;

    // Not options either: what the work around the data asks for, and can take.
    struct Room {
        // Such as "2G", or empty.
        std::string memory;
        bool packs_large_data = false;

        static void declare(Options& options, std::string& memory);
        // Nothing if the data is to stay plain.
        std::optional<Tensor<double>::Packed::Rule> packing(std::optional<bool> chosen) const;
    } room;

    // Sets that from the value of a model's option "loss". Refuses a loss that no scale suits.
    void suit_to(const Value& loss, const Catalog& plugins);

    void declare(Options& options) { declare_members(options, *this); }

    // For any struct that has these members.
    static void declare_members(Options& options, auto& spec) {
        options.add("transform", spec.transform, {"none", "abs", "clip"}, "What to do with negative entries");
        options.add("storage", spec.storage, {"auto", "dense", "sparse"},
                    "auto makes a dense array sparse if under 10% is nonzero");
        options.add("packed", spec.packed,
                    "Keeps the data in chunks of narrow numbers, which may wait on disk; by default if it is "
                    "large, or with memory");
        options.add("missing", spec.missing, {"error", "mask", "unlisted"},
                    "mask leaves NaN and empty cells out of the fit; unlisted also all that a sparse file "
                    "does not list");
        options.add("holdout", spec.holdout, at_least(0).below(1),
                    "The share of cells to hide and test on; of rows, if there is a target");
        options.add("holdout_seed", spec.holdout_seed, at_least(0),
                    "Decides what is hidden; every run hides the same");
        options.add("holdout_by", spec.holdout_by, {"cells", "groups"},
                    "Hides random cells, or a pattern of random groups of rows and columns, which costs next "
                    "to nothing");
        options.add(
            "scale", spec.scale,
            "Weighs the columns so that all count alike: counts, for samples by counted features, or sd");
        options.add("most_variable", spec.most_variable, at_least(1),
                    "Fits only so many columns, those of the greatest variance");
    }
};

struct PreparedData {
    PreparedData() = default;
    // Checks the values, hides cells, and chooses the storage and the type.
    PreparedData(Input input, const Preparation& how, Precision precision, Names& notes);

    Shape shape;
    // For each mode, a name for each index or none at all; empty if there are no names.
    std::vector<Names> names;
    size_t negatives = 0;
    // On any rank.
    bool is_packed = false;
    std::variant<std::monostate, Data<double>, Data<float>> data;
    // Of the known components, if they have any.
    Names component_names;
    Shape image_shape;
    Input::Truth truth;
    // What `scale` and `most_variable` came to, as "scaling" of findings.json.
    Value scaling;

    // Calls action(const Data<Real>&).
    template <class Action>
    auto with_data(Action action) const {
        if (const auto* single = std::get_if<Data<float>>(&data)) return action(*single);
        return action(std::get<Data<double>>(data));
    }

    bool has_missing() const {
        return with_data([](const auto& prepared) { return prepared.has_missing; });
    }
    const KnownComponents* basis() const {
        return with_data([](const auto& prepared) { return prepared.basis ? &*prepared.basis : nullptr; });
    }
};

}  // namespace blockprox

namespace blockprox {

template <class Real>
size_t count_negatives(const Tensor<Real>& tensor) {
    return tensor.packed ? tensor.packed->summary().negatives
                         : std::ranges::count_if(tensor.values, [](Real value) { return value < 0; });
}

// Which cells of a slab are hidden. That follows from their place in the whole array, so it is the same for
// any storage and any slabs.
class HoldoutRule {
public:
    HoldoutRule(const Preparation& how, const Shape& whole, size_t first_slice);

    // Of the cell where values[k] stands, in a part of the slab that begins at the slice `first`. A tensor
    // with no values stands for all cells.
    template <class Real>
    bool hides(const Tensor<Real>& tensor, size_t first, size_t k) const;

    double share;
    // None if the cells are drawn one by one.
    std::optional<losses::CellGroups> groups;

private:
    size_t first_slice_;
    size_t cells_in_a_slice_;
    Random draws_;
};

// Each of these turns cells into NaN: those that are listed; those that are known and that the rule hides;
// and the stored ones among those. The last two return their values.
template <class Real, class Listed>
void mark_as_missing(Tensor<Real>& values, const Tensor<Listed>& cells);
template <class Real>
Tensor<Real> hold_out_cells(Tensor<Real>& values, const HoldoutRule& rule);
template <class Real>
Tensor<Real> hold_out_entries(Tensor<Real>& values, const HoldoutRule& rule);
// Turns the cells of the rule's groups into zeros, and returns those that were not.
template <class Real>
Tensor<Real> hold_out_groups(Tensor<Real>& values, const HoldoutRule& rule);
// Sets every NaN to zero, and returns those cells.
template <class Real>
Tensor<Real> take_missing(Tensor<Real>& values);
std::vector<size_t> hold_out_rows(size_t rows, double share, std::uint64_t seed);

// Chooses the input's columns and gives it weights, as `how` asks or as the input's `scaling` says.
struct Scaling {
    // As "scaling" of findings.json; nothing if there was nothing to do.
    Value record;
    // Of the whole first mode, beside the input's own weights for the last.
    std::vector<double> row_weights;

    Scaling(Input& input, const Preparation& how, bool only_listed, Names& notes);
    // With a further factor for the row of each of those cells.
    template <class Real>
    Buffer<double> with_rows(Buffer<double> weights, const Tensor<Real>& cells, size_t first_slice) const {
        for (size_t k = 0; !row_weights.empty() && k < weights.size(); ++k)
            weights[k] *= row_weights[first_slice + cells.indices[0][k]];
        return weights;
    }
};

// Leaves out the rows or columns that the input's basis lacks, by their names.
void keep_names_of_basis(Input& input, Names& notes);
// Finds the mode that the input's basis belongs to, and brings it into that mode's order.
KnownComponents align_basis(const Input& input, Names& component_names, Names& notes);

// Checks the input's weights, and turns uncertainties into weights. A cell with no weight becomes NaN, and
// their number is returned; in sparse data that is known everywhere it becomes zero.
template <class Real>
size_t settle_weights(Input& input, Tensor<Real>& values, bool only_listed, Precision precision);
// The weight of each stored entry of a tensor of the data's shape.
template <class Real>
Buffer<double> weights_at(const Weights& weights, const Tensor<Real>& cells);

}  // namespace blockprox
