export module blockprox.core:basis;

import blockprox.misfit;

export namespace blockprox {

// The prox of a block whose first components are known. Another prox governs the rest.
template <class Real>
class BasisProx final : public AnyProx<Real> {
public:
    // `known` has a column for each component; `components` is their axis in the block.
    BasisProx(const Matrix<double>& known, Axis components, std::unique_ptr<AnyProx<Real>> rest)
        : known_(cast<Real>(known)), components_(components), rest_(std::move(rest)) {
        this->settings = rest_->settings;
    }

    size_t count() const { return known_.cols(); }
    const Matrix<Real>& known() const { return known_; }
    const ProxTraits& free_traits() const { return free_traits_; }

    void restore(Matrix<Real>& x) const { write(known_, x, 0); }

    void declare(Options& options) override { rest_->declare(options); }
    void anchor(const Matrix<Real>& start) override {
        if (take_free(start)) rest_->anchor(free_);
    }

    ProxTraits prepare(BlockShape shape) override {
        const Census entries = census(known_);
        size_t& width = components_ == Axis::rows ? shape.rows : shape.cols;
        width -= count();
        if (width == 0)
            return free_traits_ = {.convex = true, .nonnegative = entries.least >= 0, .fixed = true};
        free_traits_ = rest_->prepare(shape);
        if (free_traits_.budget >= shape.size()) free_traits_.budget = no_budget;
        return {
            .convex = free_traits_.convex,
            .nonnegative = free_traits_.nonnegative && entries.least >= 0,
            .fixed = free_traits_.fixed,
            .budget = free_traits_.budget == no_budget ? no_budget : free_traits_.budget + entries.nonzeros};
    }

    void apply(Matrix<Real>& x, double step) override {
        restore(x);
        if (!take_free(x)) return;
        rest_->apply(free_, step);
        write(components_ == Axis::rows ? free_.transposed() : free_.view(), x, count());
    }

    void apply_to_line(std::span<Real> line, double step) override { rest_->apply_to_line(line, step); }

    typename AnyProx<Real>::InnerLoop* inner_loop() override { return rest_->inner_loop(); }

    double value(const Matrix<Real>& x) override {
        const View<Real> found = components_ == Axis::rows ? x.transposed() : x.view();
        for (size_t i = 0; i < found.rows; ++i)
            for (size_t k = 0; k < count(); ++k)
                if (found(i, k) != std::as_const(known_)(i, k)) return infinity;
        return take_free(x) ? rest_->value(free_) : 0;
    }

private:
    bool take_free(const Matrix<Real>& x) {
        const size_t width = components_ == Axis::rows ? x.rows() : x.cols();
        if (width == count()) return false;
        assign(free_, components_ == Axis::rows ? x.view().row_range(count(), width)
                                                : x.view().col_range(count(), width));
        return true;
    }

    void write(View<Real> columns, Matrix<Real>& x, size_t first) const {
        for (size_t i = 0; i < columns.rows; ++i)
            for (size_t k = 0; k < columns.cols; ++k)
                (components_ == Axis::rows ? x(first + k, i) : x(i, first + k)) = columns(i, k);
    }

    Matrix<Real> known_, free_;
    Axis components_;
    std::unique_ptr<AnyProx<Real>> rest_;
    ProxTraits free_traits_;
};

}  // namespace blockprox
