export module blockprox.objective:options;

import blockprox.array;

export namespace blockprox {

class Catalog;

// The numbers that an option accepts, such as above(1) or at_least(0).below(0.5).
struct Range {
    double low = -infinity;
    double high = infinity;
    bool low_included = false;
    bool high_included = false;

    constexpr Range below(double bound) const { return {low, bound, low_included, false}; }
    constexpr Range at_most(double bound) const { return {low, bound, low_included, true}; }
    bool contains(double number) const;
    std::string to_string() const;
};

constexpr Range any_number{};
constexpr Range above(double bound) { return {.low = bound}; }
constexpr Range at_least(double bound) { return {.low = bound, .low_included = true}; }

// The one declaration of some options. Each is bound to a variable, whose present value is its default.
// Checking, `blockprox describe`, the values in results and the reference pages all come from here.
class Options {
public:
    struct Option {
        std::string name;
        // What it accepts, in words.
        std::string accepts;
        std::string help;
        std::function<Value()> get;
        // Returns false if the value is not acceptable.
        std::function<bool(const Value&)> set;
        Names choices;
        bool required = false;
        bool is_file = false;

        enum class Type {
            flag,
            whole,
            number,
            number_or_auto,
            text,
            choice,
            plugin,
            plugins_by_factor,
            numbers_by_block
        };
        Type type = Type::text;
        // It takes several of that type.
        bool is_list = false;

        bool takes_list() const { return is_list; }
        bool takes_numbers() const {
            return type == Type::whole || type == Type::number || type == Type::number_or_auto;
        }
    };

    // For a solver: one number for all blocks, or a list with one for each.
    struct PerBlock {
        PerBlock(double number) : numbers{number} {}
        PerBlock& operator=(double number) {
            numbers.assign(1, number);
            return *this;
        }

        double operator[](size_t block) const { return numbers.at(numbers.size() == 1 ? 0 : block); }
        double largest() const { return std::ranges::max(numbers); }
        // The number of all blocks. If they differ, a NaN that `is_mixed` knows, also after arithmetic.
        double common() const;
        static bool is_mixed(double number);

        std::vector<double> numbers;
    };

    void add(std::string name, double& variable, Range range, std::string help);
    void add(std::string name, PerBlock& variable, Range range, std::string help);
    void add(std::string name, float& variable, Range range, std::string help);
    void add(std::string name, int& variable, Range range, std::string help);
    void add(std::string name, size_t& variable, Range range, std::string help);
    void add(std::string name, std::optional<double>& variable, Range range, std::string help);
    void add(std::string name, std::optional<size_t>& variable, Range range, std::string help);
    void add(std::string name, std::vector<size_t>& variable, Range range, std::string help);
    void add(std::string name, std::vector<double>& variable, Range range, std::string help);
    void add(std::string name, bool& variable, std::string help);
    void add(std::string name, std::optional<bool>& variable, std::string help);
    void add(std::string name, std::string& variable, std::string help);
    void add(std::string name, OptionFile& variable, std::string help);

    // A number, or "auto".
    void add(std::string name, Value& variable, Range range, std::string help);

    // Any words: a list, or one text with commas between them.
    void add(std::string name, Names& variable, std::string help);
    // Any number of the choices.
    void add(std::string name, Names& variable, const Names& choices, std::string help);

    // A choice among the values of an enumeration, named in their order.
    template <class Enum>
        requires std::is_enum_v<Enum>
    void add(std::string name, Enum& variable, const Names& choices, std::string help) {
        add_choice(
            std::move(name), choices, std::move(help), [&variable] { return static_cast<size_t>(variable); },
            [&variable](size_t index) { variable = static_cast<Enum>(index); });
    }

    void add(Option option) { options_.push_back(std::move(option)); }

    // Takes the default away from the option that was added last.
    void required() { options_.back().required = true; }

    // Sets the variables from a table. `owner`, such as `solver "palm"`, is for messages.
    void apply(const Value& table, std::string_view owner) const;

    // The present value of every option that has one.
    Value resolved() const;

    const std::vector<Option>& all() const { return options_; }
    Names names() const;
    bool has(std::string_view name) const { return std::ranges::count(options_, name, &Option::name) > 0; }

    // Where an option that names a plugin finds it. Null if these are not a plugin's options.
    const Catalog* catalog = nullptr;

private:
    void add_choice(std::string name, const Names& choices, std::string help,
                    const std::function<size_t()>& get, const std::function<void(size_t)>& set);

    std::vector<Option> options_;
};

}  // namespace blockprox
