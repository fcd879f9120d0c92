import blockprox.core;
import tucker.projection;

using namespace blockprox;

// H = ½‖A - G ×₁ X₁ ⋯ ×_N X_N‖². The last block is the core G, as a matrix of its first mode against the
// others.
template <class Real>
class Tucker {
public:
    void declare(Options& options) {
        options.add("rank", rank_, at_least(1), "The core's size in each mode, or one size for all");
        options.required();
        declare_lipschitz(options, norm_);
    }

    Layout layout(const Shape& data) const {
        if (data.size() < 2 || (rank_.size() != 1 && rank_.size() != data.size()))
            refuse("Tucker needs two modes or more, and a rank for each: the data is {} and the rank {}",
                   format_shape(data), format_shape(rank_));
        const Shape core = rank_.size() == 1 ? Shape(data.size(), rank_[0]) : rank_;
        require_memory(cell_count(core) * sizeof(Real), "the core");
        Layout layout{.reconstructs = true, .quadratic = true};
        for (size_t mode = 0; mode < data.size(); ++mode) layout.blocks.push_back({data[mode], core[mode]});
        layout.blocks.push_back({core[0], static_cast<size_t>(cell_count(std::span(core).subspan(1)))});
        return layout;
    }

    void load(const Data<Real>& data) {
        data_ = &data;
        norms_ = GramNorms<Real>(norm_);
        gram_caches_.resize(data.shape.size());
        projections_.resize(data.shape.size());
    }

    // Up to a constant, H is ½⟨Q(X), X⟩ - ⟨linear, X⟩ in every block X.
    struct Function {
        Tucker& model;
        bool of_core;

        void gradient(const Matrix<Real>& x, Matrix<Real>& out) {
            of_core ? model.times_grams(out, x) : multiply(out, x, model.form_);
            add_scaled(out, -1, model.linear_);
        }

        void split_gradient(const Matrix<Real>& x, Matrix<Real>& positive, Matrix<Real>& negative) {
            of_core ? model.times_grams(positive, x) : multiply(positive, x, model.form_);
            negative = model.linear_;
        }

        double value(const Matrix<Real>& x) {
            gradient(x, model.scratch_);
            return std::max(0.0, model.data_->squared_norm + dot(model.scratch_, x) - dot(model.linear_, x)) /
                   2;
        }

        double lipschitz() {
            if (!of_core) return model.norms_.of(model.form_);
            double product = 1;
            for (const Matrix<Real>* gram : model.grams_) product *= model.norms_.of(*gram);
            return product;
        }

        std::optional<QuadraticForm<Real>> quadratic(const Matrix<Real>& /*x*/) {
            if (!of_core) return QuadraticForm<Real>{.right = &model.form_, .linear = model.linear_};
            constexpr size_t widest_worth_forming = 512;
            if (model.linear_.cols() > widest_worth_forming) return std::nullopt;
            return QuadraticForm<Real>{model.grams_[0], &model.kronecker_of_later_grams(), model.linear_};
        }
    };

    Function block(const Point<Real>& x, size_t i) {
        const size_t order = x.size() - 1;
        const Matrix<Real>& core = x.back();
        factors_.clear();
        grams_.clear();
        for (size_t mode = 0; mode < order; ++mode) {
            factors_.push_back(&x[mode]);
            grams_.push_back(
                &gram_caches_[mode].get(Key(x[mode]), [&](Matrix<Real>& out) { gram(out, x[mode]); }));
        }
        if (i == order) {
            linear_.resize(core.rows(), core.cols());
            multiply(linear_.data(), projected_data(order - 1), x[order - 1]);
            return {*this, true};
        }
        size_t leading = 1;
        for (size_t mode = 0; mode <= i; ++mode) leading *= x[mode].cols();
        const size_t rank = x[i].cols();
        assign(rotated_core_,
               View<Real>{core.data(), leading, core.size() / leading, core.size() / leading}.transposed());
        const View<Real> unfolded{std::as_const(rotated_core_).data(), core.size() / rank, rank, rank};
        multiply(linear_, projected_data(i).transposed(), unfolded);
        of_core_.of_dense(projected_core_, core.values(), core.stamp(), grams_, i, rank);
        multiply(form_, projected_core_.transposed(), unfolded);
        return {*this, false};
    }

private:
    const Matrix<Real>& projected_data(size_t kept) {
        Key key;
        for (size_t mode = 0; mode < factors_.size(); ++mode)
            key.add(mode == kept ? 0 : factors_[mode]->stamp());
        return projections_[kept].get(key, [&](Matrix<Real>& out) {
            const Tensor<Real>& values = losses::DataView(*data_).whole();
            WorkCounter::here().entries += static_cast<double>(values.values.size());
            values.is_sparse() ? of_data_.of_sparse(out, values, factors_, kept)
                               : of_data_.of_dense(out, values.values, 0, factors_, kept, values.shape[kept]);
        });
    }

    void times_grams(Matrix<Real>& out, const Matrix<Real>& core) {
        const Matrix<Real>& last = *grams_.back();
        of_core_.of_dense(projected_core_, core.values(), core.stamp(), grams_, grams_.size() - 1,
                          last.rows());
        out.resize(core.rows(), core.cols());
        multiply(out.data(), projected_core_, last);
    }

    const Matrix<Real>& kronecker_of_later_grams() {
        form_ = *grams_[1];
        for (size_t mode = 2; mode < grams_.size(); ++mode) {
            const Matrix<Real>& inner = *grams_[mode];
            const Matrix<Real>& outer = scratch_ = form_;
            const size_t n = inner.rows();
            form_.resize(outer.rows() * n, outer.rows() * n);
            for (size_t i = 0; i < form_.rows(); ++i)
                for (size_t j = 0; j < outer.cols(); ++j)
                    for (size_t k = 0; k < n; ++k) form_(i, j * n + k) = outer(i / n, j) * inner(i % n, k);
        }
        return form_;
    }

    Shape rank_;
    Norm norm_ = Norm::frobenius;
    const Data<Real>* data_ = nullptr;
    GramNorms<Real> norms_;
    std::vector<const Matrix<Real>*> factors_, grams_;
    std::vector<Cache<Matrix<Real>>> gram_caches_, projections_;
    Projection<Real> of_data_, of_core_;
    Matrix<Real> form_, linear_, rotated_core_, projected_core_, scratch_;
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Tucker>(
        "tucker",
        "Tucker decomposition, dense or sparse: a factor for each mode, and the core as the last block")
        .with_examples("rank = 2\nrank = [3, 2, 4], lipschitz = 'spectral'");
