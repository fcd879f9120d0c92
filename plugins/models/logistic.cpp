import blockprox.core;

using namespace blockprox;

// H(w, b) = the mean of log(1 + exp(-y (aᵀw + b))) over the rows a that are not held out, plus ½ ridge ‖w‖².
template <class Real>
class Logistic {
public:
    void declare(Options& options) { options.add("ridge", ridge_, at_least(0), "The weight of ½‖w‖²"); }

    Layout layout(const Shape& data) const {
        if (data.size() != 2)
            refuse("logistic needs a matrix with a row for each sample, and the data is {}",
                   format_shape(data));
        return {.blocks = {{data[1], 1}, {1, 1}}, .needs_target = true};
    }

    void check(const Data<Real>& data) const {
        if (const std::set<double> classes(data.target.begin(), data.target.end()); classes.size() != 2)
            refuse("logistic needs a target with two classes, and this one has {}", classes.size());
    }

    void load(const Data<Real>& data) {
        const double positive = std::ranges::max(data.target);
        for (const double label : data.target) signs_.push_back(label == positive ? 1 : -1);
        shares_.assign(signs_.size(), 1 / static_cast<double>(signs_.size() - data.held_out_rows.size()));
        for (const size_t row : data.held_out_rows) shares_[row] = 0;
        const Tensor<Real>& samples = losses::DataView(data).whole();
        products_.emplace(samples);
        slicer_.emplace(samples, 0);
        curvature_ = squared_norm_bound(samples) * std::ranges::max(shares_) / 4;
    }

    struct Function {
        Logistic& model;
        const Point<Real>& x;
        bool of_weights;

        void gradient(const Matrix<Real>& block, Matrix<Real>& out) {
            const double sum = model.fill_slopes(of_weights ? block : x[0], of_weights ? x[1] : block);
            if (!of_weights) return out.fill(static_cast<Real>(sum));
            model.products_->compute(out, std::array<const Matrix<Real>*, 2>{&model.slopes_, nullptr}, 1);
            add_scaled(out, model.ridge_, block);
        }

        double value(const Matrix<Real>& block) {
            return model.loss(of_weights ? block : x[0], of_weights ? x[1] : block);
        }

        double lipschitz() const { return of_weights ? model.curvature_ + model.ridge_ : 0.25; }

        size_t term_count() const { return model.signs_.size(); }
        void batch_gradient(const Matrix<Real>& block, std::span<const size_t> rows, Matrix<Real>& out) {
            const Tensor<Real> batch = model.slicer_->take(rows);
            Mttkrp<Real> products(batch);
            Matrix<Real> slopes;
            products.compute(slopes, std::array<const Matrix<Real>*, 2>{nullptr, of_weights ? &block : &x[0]},
                             0);
            double sum = 0;
            for (size_t k = 0; k < rows.size(); ++k)
                sum += slopes(k, 0) =
                    model.slope_of(rows[k], model.signs_[rows[k]] *
                                                (double{slopes(k, 0)} + (of_weights ? x[1] : block)(0, 0)));
            if (!of_weights) return out.fill(static_cast<Real>(sum));
            products.compute(out, std::array<const Matrix<Real>*, 2>{&slopes, nullptr}, 1);
            add_scaled(out,
                       model.ridge_ * static_cast<double>(rows.size()) / static_cast<double>(term_count()),
                       block);
        }
    };

    Function block(const Point<Real>& x, size_t i) { return {*this, x, i == 0}; }

    Value metrics(const Point<Real>& x) {
        std::array<double, 2> rows{};
        std::array<double, 2> right{};
        for_margins(x[0], x[1], [&](size_t row, double margin) {
            const size_t held_out = shares_[row] == 0 ? 1 : 0;
            ++rows[held_out];
            right[held_out] += margin > 0 || (margin == 0 && signs_[row] < 0) ? 1 : 0;
        });
        Value metrics = Value::table({{"accuracy", right[0] / rows[0]}});
        if (rows[1] > 0) metrics.at("holdout_accuracy") = right[1] / rows[1];
        return metrics;
    }

private:
    // Calls visit(row, y (aᵀw + b)).
    void for_margins(const Matrix<Real>& w, const Matrix<Real>& b, auto visit) {
        const Matrix<Real>& scores = scores_.get(Key(w), [&](Matrix<Real>& out) {
            products_->compute(out, std::array<const Matrix<Real>*, 2>{nullptr, &w}, 0);
        });
        for (size_t row = 0; row < signs_.size(); ++row)
            visit(row, signs_[row] * (double{scores(row, 0)} + b(0, 0)));
    }

    double loss(const Matrix<Real>& w, const Matrix<Real>& b) {
        double sum = ridge_ * dot(w, w) / 2;
        for_margins(w, b, [&](size_t row, double margin) {
            sum += shares_[row] * (std::max(-margin, 0.0) + std::log1p(std::exp(-std::abs(margin))));
        });
        return sum;
    }

    // The derivative of H by that row's score.
    Real slope_of(size_t row, double margin) const {
        return static_cast<Real>(-shares_[row] * signs_[row] / (1 + std::exp(margin)));
    }

    // Returns their sum.
    double fill_slopes(const Matrix<Real>& w, const Matrix<Real>& b) {
        slopes_.resize(signs_.size(), 1);
        double sum = 0;
        for_margins(w, b, [&](size_t row, double margin) { sum += slopes_(row, 0) = slope_of(row, margin); });
        return sum;
    }

    // Of the spectral norm. Where the Gram matrix is too large to form, this takes the bound of Collatz and
    // Wielandt on the absolute values: the greatest (|A|ᵀ|A| v)_j / v_j for any positive v, which is tight if
    // no entry is negative.
    static double squared_norm_bound(const Tensor<Real>& a) {
        constexpr size_t largest_gram = 2048;
        constexpr double largest_dense = 1e8;
        const bool is_signed = census<Real>(a.values).least < 0;
        Matrix<Real> image;
        if (is_signed && std::ranges::min(a.shape) <= largest_gram && cell_count(a.shape) <= largest_dense) {
            const Matrix<Real> dense = a.to_matrix();
            gram(image, dense.rows() >= dense.cols() ? dense.view() : dense.transposed());
            return GramNorms<Real>(Norm::spectral, 1e-3).of(image);
        }
        Tensor<Real> absolute;
        if (is_signed) absolute = a;
        for (Real& value : absolute.values) value = std::abs(value);
        Mttkrp<Real> products(is_signed ? absolute : a);
        Matrix<Real> v(a.shape[1], 1, 1);
        Matrix<Real> scores;
        double bound = infinity;
        for (int round = 0; round < 30 && bound > 0; ++round) {
            products.compute(scores, std::array<const Matrix<Real>*, 2>{nullptr, &v}, 0);
            products.compute(image, std::array<const Matrix<Real>*, 2>{&scores, nullptr}, 1);
            const double largest = census(image).greatest;
            double ratio = 0;
            for (size_t j = 0; j < v.rows() && largest > 0; ++j) {
                ratio = std::max(ratio, double{image(j, 0)} / v(j, 0));
                v(j, 0) = static_cast<Real>(image(j, 0) / largest + 1e-9);
            }
            bound = std::min(bound, ratio);
        }
        constexpr double past_rounding = 1.001;
        return past_rounding * bound;
    }

    double ridge_ = 0;
    double curvature_ = 0;
    std::vector<double> signs_;
    // Each row's share of the mean.
    std::vector<double> shares_;
    std::optional<Mttkrp<Real>> products_;
    std::optional<TensorSlicer<Real>> slicer_;
    Cache<Matrix<Real>> scores_{4};
    Matrix<Real> slopes_;
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Logistic>(
        "logistic", "Logistic regression on the target: block 1 is the weights, and block 2 the intercept")
        .with_examples("\nridge = 0.1");
