// The choice of a loss and of a ridge, as options of a model.
export module blockprox.misfit:settings;

import blockprox.objective;

export namespace blockprox::losses {

// Short names for four of the losses. `other` stands for any other plugin.
enum class Kind { squared, kl, is, huber, other };

const Names& kind_names();
void declare_kind(Options& options, Kind& kind);
void declare_huber_delta(Options& options, Value& delta);

// A loss plugin with its options, such as "huber:delta=2". It also serves as a Kind.
class Chosen {
public:
    Chosen(Kind kind = Kind::squared) : kind_(kind) {}
    Chosen(const char* text) : Chosen(Choice(text)) {}
    Chosen(Choice choice);

    // As the option "loss".
    void declare(Options& options);
    Choice choice() const;
    // As those plugins name it. The default's name is always that of blockprox's own.
    Choice choice_among(const Catalog& plugins) const {
        return kind_ == Kind::squared ? plugins.shipped(choice()) : choice();
    }
    // `given`, unless that is null, or lacks a loss that has a Kind.
    const Catalog& catalog_among(const Catalog* given) const;

    operator Kind() const { return kind_; }
    operator Kind&() { return kind_; }
    template <std::integral Integer>
    explicit operator Integer() const {
        return static_cast<Integer>(kind_);
    }

private:
    Kind kind_;
    std::optional<Choice> choice_;
};

struct Settings {
    Chosen kind;
    // Each is a number or "auto".
    Value ridge = 0.0;
    Value huber_delta = "auto";
    std::optional<double> floor;
    std::optional<double> relative_ridge;
    // `declare` sets it.
    const Catalog* catalog = nullptr;

    void declare(Options& options);
    // Refuses data that the loss cannot judge, and says in the layout what a Loss will offer on it.
    template <class Real>
    void adjust_layout(Layout& layout, const Data<Real>& data) const;
    template <class Real>
    std::unique_ptr<AnyLoss<Real>> make_loss() const;
};

}  // namespace blockprox::losses

namespace blockprox::losses {

template <class Real>
bool has_quadratic_form(const Traits& loss, const Data<Real>& data) {
    return loss.form == Traits::Form::squares && !data.has_weights && !data.only_listed;
}

inline bool is_auto(const Value& amount) { return !amount.is_number(); }
inline bool has_ridge(const Settings& settings) {
    return settings.relative_ridge || is_auto(settings.ridge) || settings.ridge.number() > 0;
}

// Without a ridge, missing cells take the model's values, so that such runs keep their traces. So do
// the cells of hidden groups, which then cost next to nothing.
template <class Real>
bool has_row_problems(const Traits& loss, const Settings& settings, const Data<Real>& data) {
    return !has_quadratic_form(loss, data) ||
           (data.has_missing && !data.hidden_groups && has_ridge(settings));
}

}  // namespace blockprox::losses
