// What a plugin's library exports, and how one is chosen and made.
export module blockprox.objective:catalog;

import blockprox.array;
import :options;
import :model;

export namespace blockprox {

enum class Kind : std::uint32_t { solver, model, prox, start, loss, term };

const Names& kind_names();
const std::string& name_of(Kind kind);

// Rises whenever a plugin has to be compiled again.
constexpr std::uint32_t abi_version = 9;

constexpr const char* standard_library = sizeof(std::string) == 4 * sizeof(void*) ? "libstdc++"
                                         : sizeof(std::string) == sizeof(void*)   ? "libstdc++ (old ABI)"
                                                                                  : "libc++";

// What a plugin's library exports under the C name `blockprox_plugin`. It is constant data, so the loader can
// check the first three fields, which never move, before it runs any of the plugin's code.
struct Plugin {
    std::array<char, 8> magic{'b', 'l', 'o', 'c', 'k', 'p', 'r', 'x'};
    std::uint32_t abi = abi_version;
    const char* library = standard_library;

    Kind kind = Kind::solver;
    const char* name = nullptr;
    const char* summary = nullptr;
    // The plugins that this one runs, separated by spaces. Their binaries count towards a stored run's key.
    const char* uses = "";
    // Options for `blockprox check` to try, as the inside of a TOML inline table; one set on each line.
    const char* examples = "";
    Component* (*make_float64)() = nullptr;
    Component* (*make_float32)() = nullptr;
    // For a model or a term: the shapes of data for `blockprox check` to try, such as "8x8 5x5x3".
    const char* shapes = "";

    // In place of the two functions, for a plugin that is made at run time, as those in Python are.
    struct Maker {
        virtual ~Maker() = default;
        virtual Component* make(bool single_precision) const = 0;
    };
    const Maker* maker = nullptr;

    std::unique_ptr<Component> make(bool single_precision) const;

    consteval Plugin with_shapes(const char* list) const {
        Plugin plugin = *this;
        plugin.shapes = list;
        return plugin;
    }

    consteval Plugin with_examples(const char* lines) const {
        Plugin plugin = *this;
        plugin.examples = lines;
        return plugin;
    }

    consteval Plugin using_plugins(const char* names) const {
        Plugin plugin = *this;
        plugin.uses = names;
        return plugin;
    }
};

// A plugin's name, with options for it.
struct Choice {
    // "NAME", or "NAME:key=value,key=value".
    Choice(const char* text);
    Choice(Value name, std::initializer_list<Value::Member> members)
        : plugin(std::move(name)), options(Value::table(members)) {}
    // From a table that holds `plugin` beside the options, such as Component::settings.
    explicit Choice(Value table) : plugin(table.take("plugin")), options(std::move(table)) {}
    // From such a text or such a table. Messages then name its place.
    static Choice from(const Value& setting);

    Value table() const;
    // The name alone, if there are no options.
    Value setting() const { return options.keys().empty() ? plugin : table(); }

    Value plugin;
    Value options = Value::table();
};

// Where plugins come from.
class Catalog {
public:
    virtual ~Catalog() = default;

    // Throws an InputError if there is no such plugin.
    virtual const Plugin& find(Kind kind, std::string_view name) const = 0;

    const Plugin& find(Kind kind, const Choice& choice) const;

    // The name that finds a plugin which comes with blockprox, even if a user's has taken its usual one.
    virtual std::string shipped_name(std::string_view name) const { return std::string(name); }
    Choice shipped(Choice choice) const;
    virtual bool is_shipped(const Plugin& /*plugin*/) const { return false; }

    // Those that come with blockprox, and those on BLOCKPROX_PLUGIN_PATH, for a caller that was given none.
    static const Catalog& usual();

    // What a plugin declares, with its defaults. The options are bound to `owner`.
    struct Declared : Options {
        std::unique_ptr<Component> owner;
    };
    Declared options_of(Kind kind, const Choice& choice) const;

    // `Any` is the interface for that kind and scalar, such as AnySolver<Real>.
    template <template <class> class Any, class Real>
    std::unique_ptr<Any<Real>> make(Kind kind, const Choice& choice) const {
        const bool single = std::is_same_v<Real, float>;
        return std::unique_ptr<Any<Real>>(static_cast<Any<Real>*>(configure(kind, choice, single).release()));
    }
    // The same, of any kind.
    std::unique_ptr<Component> configure(Kind kind, const Choice& choice, bool single_precision) const;
};

}  // namespace blockprox
