import blockprox.core;

using namespace blockprox;

// H = ½ xᵀΣx - τ μᵀx, where μ and Σ are the mean and the covariance of the rows of a table of returns.
template <class Real>
struct Portfolio {
    double tolerance = 0.1;
    Matrix<Real> centred, covariance, reward, product;
    double largest = 0;

    void declare(Options& options) {
        options.add("risk_tolerance", tolerance, at_least(0),
                    "The weight of the mean return against half the variance");
    }

    Layout layout(const Shape& data) const {
        if (data.size() != 2)
            refuse("portfolio needs a row for each period and a column for each asset, and the data is {}",
                   format_shape(data));
        return {.blocks = {{data[1], 1}}, .quadratic = true};
    }

    void load(const Data<Real>& data) {
        centred = losses::DataView(data).whole().to_matrix();
        const auto periods = static_cast<double>(centred.rows());
        const Matrix<Real> ones(centred.rows(), 1, 1);
        multiply(reward, centred.transposed(), ones);
        scale(reward, 1 / periods);
        multiply(product, ones, reward.transposed());
        add_scaled(centred, -1, product);
        scale(centred, 1 / std::sqrt(periods));
        scale(reward, tolerance);
        gram(covariance, centred);
        largest = linalg::symmetric_eigen(covariance).values.back() *
                  (1 + 64 * std::numeric_limits<Real>::epsilon());
    }

    Portfolio& block(const Point<Real>& /*x*/, size_t /*i*/) { return *this; }

    void gradient(const Matrix<Real>& x, Matrix<Real>& out) const {
        multiply(out, covariance, x);
        add_scaled(out, -1, reward);
    }

    double value(const Matrix<Real>& x) { return variance(x) / 2 - dot(reward, x); }
    double lipschitz() const { return largest; }
    QuadraticForm<Real> quadratic(const Matrix<Real>& /*x*/) const {
        return {.left = &covariance, .linear = reward};
    }

    size_t term_count() const { return centred.rows(); }
    void batch_gradient(const Matrix<Real>& x, std::span<const size_t> periods, Matrix<Real>& out) const {
        scale(out = reward, -static_cast<double>(periods.size()) / static_cast<double>(term_count()));
        for (const size_t period : periods) {
            const double deviation = dot(centred.row(period), x.values());
            for (size_t asset = 0; asset < x.rows(); ++asset)
                out(asset, 0) += static_cast<Real>(deviation * centred(period, asset));
        }
    }

    double variance(const Matrix<Real>& x) {
        multiply(product, covariance, x);
        return dot(product, x);
    }

    Value metrics(const Point<Real>& x) {
        return Value::table({{"volatility", std::sqrt(std::max(0.0, variance(x[0])))}});
    }
};

extern "C" constexpr Plugin blockprox_plugin = model_plugin<Portfolio>(
    "portfolio",
    "Markowitz's portfolio, from a table of returns: the one block is the weights of the assets");
