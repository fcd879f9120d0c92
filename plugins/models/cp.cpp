import blockprox.core;

using namespace blockprox;

// The CP decomposition: H = ½‖A - [[X₁ ... X_N]]‖², or another loss.
template <class Real>
struct Cp : losses::FactorModel<Real> {
    size_t rank = 1;

    void declare(Options& options) {
        options.add("rank", rank, at_least(1), "The number of components");
        options.required();
        declare_lipschitz(options, this->norm);
        this->declare_loss(options);
    }

    Layout layout(const Shape& data) const {
        if (data.size() < 2)
            refuse("CP needs a matrix or a tensor, and the data has {}", counted(data.size(), "mode"));
        Layout layout{.reconstructs = true, .takes_shares = true};
        Bond& components = layout.bonds.emplace_back();
        for (size_t mode = 0; mode < data.size(); ++mode) {
            layout.blocks.push_back({data[mode], rank});
            components.ends.push_back({mode, Axis::columns});
        }
        return layout;
    }
};

extern "C" constexpr Plugin blockprox_plugin =
    model_plugin<Cp>("cp", "CP decomposition of a tensor of any order, dense or sparse")
        .with_examples(
            "rank = 3\nrank = 2, lipschitz = 'spectral'\nrank = 2, loss = 'squared', ridge = 0.1\n"
            "rank = 3, loss = 'kl'\nrank = 2, loss = 'huber', huber_delta = 0.3");
