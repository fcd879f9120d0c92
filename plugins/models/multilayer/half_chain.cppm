export module multilayer.half_chain;

import blockprox.core;

using namespace blockprox;

// The layers on one side of the narrowest width, from the data's side inwards: F = Y₀ Y₁ ⋯. The right half is
// read transposed, so that A ≈ F_left F_rightᵀ and one piece of code serves both. Around layer k, F = Z Y_k B
// with Z the outer layers and B the inner ones. Products are taken from the inside out, where they are
// narrow.
export template <class Real>
class HalfChain {
public:
    HalfChain(size_t length, bool transposed, Norm norm)
        : layers_(length),
          transposed_(transposed),
          norms_(norm),
          suffixes_(length, Cache<Matrix<Real>>(length == 1 ? 1 : versions_in_use)),
          prefixes_(length + 1),
          outer_grams_(length),
          outer_norms_(length, Cache<double>(versions_in_use)) {}

    void set_layer(size_t k, const Matrix<Real>& layer) { layers_[k] = &layer; }

    const Matrix<Real>& factor() { return suffix(0); }

    // Turns a gradient with respect to F into one with respect to layer k: Zᵀ e Bᵀ.
    void pull_back(Matrix<Real>& out, size_t k, const Matrix<Real>& e) {
        View<Real> carried = e;
        for (size_t outer = 0; outer < k; ++outer) {
            multiply(carried_[outer % 2], layer(outer).transposed(), carried);
            carried = carried_[outer % 2];
        }
        if (is_innermost(k))
            assign(out, transposed_ ? carried.transposed() : carried);
        else if (transposed_)
            multiply(out, suffix(k + 1), carried.transposed());
        else
            multiply(out, carried, suffix(k + 1).transposed());
    }

    // ‖ZᵀZ‖ ‖B G Bᵀ‖, where G is the other half's Gram matrix.
    double lipschitz(size_t k, const Matrix<Real>& other_gram) {
        if (is_innermost(k)) return outer_norm(k) * norms_.of(other_gram);
        gram(scratch_, suffix(k + 1));
        const double inner = norms_.of_sandwich(other_gram, scratch_);
        return outer_norm(k) * inner;
    }

    QuadraticForm<Real> quadratic(size_t k, const Matrix<Real>& other_gram,
                                  const Matrix<Real>& data_product) {
        QuadraticForm<Real> form{.right = &other_gram};
        if (k > 0)
            form.left = &outer_grams_[k].get(key(0, k), [&](Matrix<Real>& out) { gram(out, prefix(k)); });
        if (!is_innermost(k)) {
            multiply(scratch_, suffix(k + 1), other_gram);
            multiply(inner_gram_, scratch_, suffix(k + 1).transposed());
            form.right = &inner_gram_;
        }
        if (transposed_) std::swap(form.left, form.right);

        if (layers_.size() == 1) {
            form.linear = transposed_ ? data_product.transposed() : data_product.view();
        } else {
            pull_back(linear_, k, data_product);
            form.linear = linear_;
        }
        return form;
    }

    bool is_one_layer() const { return layers_.size() == 1; }
    // Whether F is the model's own block, so that a gradient needs no pulling back.
    bool is_plain() const { return layers_.size() == 1 && !transposed_; }

private:
    // A sweep from an extrapolated point and one from the iterate meet four versions of each layer.
    static constexpr size_t versions_in_use = 4;

    bool is_innermost(size_t k) const { return k + 1 == layers_.size(); }
    View<Real> layer(size_t k) const { return transposed_ ? layers_[k]->transposed() : layers_[k]->view(); }

    Key key(size_t begin, size_t end) const {
        Key key;
        for (size_t k = begin; k < end; ++k) key.add(*layers_[k]);
        return key;
    }

    // Y_k Y_{k+1} ⋯
    const Matrix<Real>& suffix(size_t k) {
        if (is_innermost(k) && !transposed_) return *layers_[k];
        return suffixes_[k].get(key(k, layers_.size()), [&](Matrix<Real>& out) {
            if (is_innermost(k))
                assign(out, layer(k));
            else
                multiply(out, layer(k), suffix(k + 1));
        });
    }

    // Y₀ ⋯ Y_{k-1}
    View<Real> prefix(size_t k) {
        if (k == 1) return layer(0);
        return prefixes_[k].get(key(0, k),
                                [&](Matrix<Real>& out) { multiply(out, prefix(k - 1), layer(k - 1)); });
    }

    double outer_norm(size_t k) {
        if (k == 0) return 1;
        return outer_norms_[k].get(key(0, k), [&](double& norm) {
            // ZᵀZ and Z Zᵀ have the same norm.
            const View<Real> z = prefix(k);
            gram(scratch_, z.cols <= z.rows ? z : z.transposed());
            norm = norms_.of(scratch_);
        });
    }

    std::vector<const Matrix<Real>*> layers_;
    bool transposed_;
    GramNorms<Real> norms_;
    std::vector<Cache<Matrix<Real>>> suffixes_;
    std::vector<Cache<Matrix<Real>>> prefixes_;
    std::vector<Cache<Matrix<Real>>> outer_grams_;
    std::vector<Cache<double>> outer_norms_;
    std::array<Matrix<Real>, 2> carried_;
    Matrix<Real> scratch_;
    Matrix<Real> inner_gram_;
    Matrix<Real> linear_;
};
