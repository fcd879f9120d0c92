module blockprox.misfit;

namespace blockprox::losses {
namespace {

constexpr const char* help =
    "How misfit counts: kl is for counts, is for power spectra, and huber for data with outliers";

Kind kind_named(const Value& name) {
    return static_cast<Kind>(std::ranges::find(kind_names(), name.is(Value::Type::text) ? name.text() : "") -
                             kind_names().begin());
}

}  // namespace

const Names& kind_names() {
    static const Names names{"squared", "kl", "is", "huber"};
    return names;
}

void declare_kind(Options& options, Kind& kind) { options.add("loss", kind, kind_names(), help); }

Chosen::Chosen(Choice choice) : kind_(kind_named(choice.plugin)), choice_(std::move(choice)) {}

Choice Chosen::choice() const {
    if (choice_ && kind_named(choice_->plugin) == kind_) return *choice_;
    return kind_names().at(static_cast<size_t>(kind_)).c_str();
}

const Catalog& Chosen::catalog_among(const Catalog* given) const {
    try {
        if (given != nullptr && kind_ != Kind::other)
            given->find(blockprox::Kind::loss, choice_among(*given));
    } catch (const InputError&) {
        return Catalog::usual();
    }
    return given != nullptr ? *given : Catalog::usual();
}

// A plugin's settings get all of the loss's defaults. A Kind by itself stays the one word that results have.
void Chosen::declare(Options& options) {
    const auto set = [this, plugins = options.catalog](const Value& setting) {
        if (!setting.is(Value::Type::text) && !setting.is(Value::Type::table)) return false;
        *this = Choice::from(setting);
        if (plugins == nullptr || (kind_ != Kind::other && choice_->options.keys().empty())) return true;
        choice_->options =
            Choice(catalog_among(plugins).make<AnyLoss, double>(blockprox::Kind::loss, *choice_)->settings)
                .options;
        return true;
    };
    options.add({.name = "loss",
                 .accepts = "a loss plugin",
                 .help = help,
                 .get = [this] { return choice().setting(); },
                 .set = set,
                 .type = Options::Option::Type::plugin});
}

}  // namespace blockprox::losses
