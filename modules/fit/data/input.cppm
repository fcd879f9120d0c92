export module blockprox.fit:input;

import blockprox.core;

export namespace blockprox {

// How much each cell counts in the loss.
struct Weights {
    // Of the data's shape, or a dense vector with a number for each index of `mode`.
    Tensor<double> values;
    std::optional<size_t> mode;
    // A weight is then 1 / value².
    bool are_uncertainties = false;
    // For messages.
    std::string name = "the weights";

    // Follows Tensor::take on the data.
    void take(size_t data_mode, std::span<const size_t> kept) {
        if (!mode || mode == data_mode) values.take(mode ? 0 : data_mode, kept);
    }
};

// Components that are known: a matrix with one axis that runs along a mode of the data.
struct GivenBasis {
    Tensor<double> values;
    // For each axis, a name for each index or none at all.
    std::vector<Names> names;
    // For messages.
    std::string name = "the basis";
};

// An array to be fitted, with NaN where a cell is missing. It borrows what it is not handed for good, and
// never writes to that; a copy is made only to change values, or their type, order or storage.
class Input {
public:
    template <class Real>
    Input(Tensor<Real>&& tensor) : values(std::move(tensor)) {}
    template <class Real>
    Input(const Tensor<Real>& tensor) : Input(tensor.borrowed()) {}
    template <class Real>
    Input(const Matrix<Real>& matrix) : Input(matrix.data(), {matrix.rows(), matrix.cols()}) {}

    // Dense and row-major.
    template <class Real>
    Input(const Real* entries, const Shape& shape)
        : Input(Tensor<Real>{shape, Buffer<Real>::borrowing({entries, cells_of(shape)}), {}}) {}

    // Compressed sparse rows, from 0: `starts` has an item for each row, and one more. 32-bit columns are
    // borrowed too.
    template <class Real, std::integral Start, std::integral Column>
    Input(const Real* entries, const Column* columns, const Start* starts, const Shape& shape)
        : Input(Tensor<Real>::sparse(shape)) {
        if (shape.size() != 2) refuse("compressed rows make a matrix, not a {} array", format_shape(shape));
        Tensor<Real>& matrix = std::get<Tensor<Real>>(values);
        matrix.indices[0] = rows_of_entries({starts, starts + shape[0] + 1});
        const size_t count = matrix.indices[0].size();
        matrix.values = Buffer<Real>::borrowing({entries, count});
        for (size_t k = 0; k < count; ++k)
            if (static_cast<size_t>(columns[k]) >= shape[1])
                refuse("stored entry {} has the column {}, out of range for a {} matrix", k + 1, columns[k],
                       format_shape(shape));
        if constexpr (sizeof(Column) == sizeof(Index)) {
            matrix.indices[1] = Buffer<Index>::borrowing({reinterpret_cast<const Index*>(columns), count});
        } else {
            matrix.indices[1].resize(count);
            std::copy_n(columns, count, matrix.indices[1].begin());
        }
        matrix.sort_entries();
    }

    Input(Input&&) = default;
    Input& operator=(Input&&) = default;
    ~Input() = default;

    // Of the whole array, even if this is a slab.
    Shape shape() const;
    const Names& names_of(size_t mode) const;
    bool has_nan() const;
    // Keeps these indices of a mode, with all that goes with them. They rise if the mode is spread over
    // ranks.
    void take(size_t mode, std::span<const size_t> kept);
    // Where a cell of this slab stands in the whole array, in words.
    std::string place_of(Shape cell) const;

    std::variant<Tensor<double>, Tensor<float>> values;
    // For each mode, a name for each index or none at all.
    std::vector<Names> names;
    // The names are those that occur in a list of entries, so any other stands for zeros.
    bool names_are_keys = false;
    // A sparse tensor that lists more cells to leave out.
    std::optional<Tensor<double>> mask;
    std::optional<Weights> weights;
    // For a model that predicts: a value for each row. A holdout then hides rows, unless that is turned off.
    std::vector<double> target;
    bool holds_out_rows = true;

    // For messages: what to call the array, and where its first missing cell came from.
    std::string name = "the data";
    std::string first_missing;

    // If the array is spread over ranks, each of which has a slab and makes the same calls.
    std::optional<Slab> slab;
    const Ranks* ranks = &Ranks::alone();

    std::optional<GivenBasis> basis;
    // Height and width, if the data is made of images.
    Shape image_shape;
    // Where the names of a basis or of a fit do not match these, they go by position.
    bool by_position = false;

    // For new data: the columns and the weights of a fit, as "scaling" of its findings has them.
    Value scaling;

    // What is known of the answer. It takes no part in the fit, and only scores its factors.
    struct Truth {
        // The class of each index of `grouped_mode`, empty where that is unknown; or none at all.
        Names groups;
        size_t grouped_mode = 0;
        // For each mode, a column for each component, or nothing; or none at all.
        Point<double> factors;

        void take(size_t mode, std::span<const size_t> kept);
        // Empty if nothing is known.
        std::string checksum() const;
        // Those of `score_names` that apply. None if the blocks are no factors of the modes.
        template <class Real>
        Value scores(const Layout& layout, const Shape& data, const Point<Real>& x) const;
        static constexpr std::array score_names{"accuracy_of_clusters", "nmi", "ari", "factor_match_score"};
        static constexpr const char* no_scores =
            "this model has no factor for each mode, so it cannot be scored against groups or true factors";
    } truth;

    // Each finds the mode by the names, or else by the length, and takes its order. `own_names` may be empty,
    // and `source` is for messages.
    void set_groups(Names labels, Names own_names, const std::string& source, Names& notes,
                    size_t usual_mode = 0);
    // With a row or a column for each component. Give them in the order of their modes.
    void add_true_factor(GivenBasis factor, Names& notes);

private:
    static size_t cells_of(const Shape& shape);
    static Buffer<Index> rows_of_entries(const std::vector<size_t>& starts);
};

}  // namespace blockprox
