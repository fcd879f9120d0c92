module blockprox.objective;

namespace blockprox {
namespace {

using Type = Value::Type;

bool read(const Value& value, Range range, double& out) {
    if (!value.is_number() || !range.contains(value.number())) return false;
    out = value.number();
    return true;
}

// A whole number may be written as 1e4.
bool read(const Value& value, Range range, size_t& out) {
    double number = 0;
    if (!read(value, range, number) || number < 0 || number >= 0x1p63 || number != std::floor(number))
        return false;
    out = value.is(Type::integer) ? value.integer() : static_cast<size_t>(number);
    return true;
}

template <class Narrow>
    requires std::same_as<Narrow, int> || std::same_as<Narrow, float>
bool read(const Value& value, Range range, Narrow& out) {
    double number = 0;
    if (!read(value, range, number) || std::abs(number) > std::numeric_limits<Narrow>::max()) return false;
    out = static_cast<Narrow>(number);
    return std::floating_point<Narrow> || number == std::floor(number);
}

bool read(const Value& value, Range /*range*/, OptionFile& out) {
    if (value.is(Type::text)) out.path = value.text();
    std::error_code error;
    return value.is(Type::text) && std::filesystem::is_regular_file(out.path, error);
}

bool read(const Value& value, Range /*range*/, bool& out) {
    if (value.is(Type::boolean)) out = value.flag();
    return value.is(Type::boolean);
}

bool read(const Value& value, Range /*range*/, std::string& out) {
    if (value.is(Type::text)) out = value.text();
    return value.is(Type::text);
}

bool read(const Value& value, Range range, Value& out) {
    double number = 0;
    const bool is_auto = value.is(Type::text) && value.text() == "auto";
    if (!is_auto && !read(value, range, number)) return false;
    out = is_auto ? Value("auto") : Value(number);
    return true;
}

template <class Number>
bool read(const Value& value, Range range, std::vector<Number>& out) {
    out.clear();
    for (const Value& item : value.as_list())
        if (!read(item, range, out.emplace_back())) return false;
    return !out.empty();
}

bool read(const Value& value, Range range, Options::PerBlock& out) { return read(value, range, out.numbers); }

bool read(const Value& value, Range /*range*/, Names& out) {
    out.clear();
    const Value items = value.is(Type::text) ? Value::list_of(split(value.text(), ',')) : value;
    for (const Value& item : items.as_list()) {
        if (!item.is(Type::text) && !item.is_number()) return false;
        out.push_back(item.is(Type::text) ? std::string(trim(item.text())) : item.to_string());
    }
    return true;
}

template <class T>
bool read(const Value& value, Range range, std::optional<T>& out) {
    return read(value, range, out.emplace());
}

Value written(const auto& variable) { return variable; }
Value written(const std::string& text) { return text.empty() ? Value() : Value(text); }

Value written(const OptionFile& file) { return written(file.path.string()); }
// As it was typed, not as it was rounded.
Value written(float number) { return std::strtod(fmt::format("{}", number).c_str(), nullptr); }

template <class T>
Value written(const std::vector<T>& items) {
    return items.empty() ? Value() : Value::list_of(items);
}

Value written(const Options::PerBlock& each) {
    return each.numbers.size() == 1 ? Value(each[0]) : Value::list_of(each.numbers);
}

template <class T>
Value written(const std::optional<T>& variable) {
    return variable ? Value(*variable) : Value();
}

using Takes = Options::Option::Type;

// A quiet NaN with a payload, which a sum or a product hands on.
constexpr std::uint64_t mixed_bits = 0x7FF8'B10C'0000'0000;

Options::Option bind(std::string name, auto& variable, Takes type, std::string_view words, Range range,
                     std::string help) {
    const std::string bounds = range.to_string();
    Options::Option option{
        .accepts = fmt::format("{}{}{}", words, bounds.empty() ? "" : " ", bounds),
        .get = [&variable] { return written(variable); },
        .set = [&variable, range](const Value& value) { return read(value, range, variable); },
        .type = type};
    option.name = std::move(name);
    option.help = std::move(help);
    return option;
}

}  // namespace

bool Range::contains(double number) const {
    return (low_included ? number >= low : number > low) && (high_included ? number <= high : number < high);
}

std::string Range::to_string() const {
    Names bounds;
    if (low > -infinity) bounds.push_back(fmt::format("{} {}", low_included ? ">=" : ">", low));
    if (high < infinity) bounds.push_back(fmt::format("{} {}", high_included ? "<=" : "<", high));
    return join(bounds, " and ");
}

void Options::add(std::string name, double& variable, Range range, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::number, "a number", range, std::move(help)));
}

double Options::PerBlock::common() const {
    return std::ranges::min(numbers) == largest() ? numbers[0] : std::bit_cast<double>(mixed_bits);
}

bool Options::PerBlock::is_mixed(double number) {
    return std::bit_cast<std::uint64_t>(std::abs(number)) == mixed_bits;
}

void Options::add(std::string name, PerBlock& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::numbers_by_block, "a number", range, std::move(help)));
    options_.back().accepts += ", or a list of one for each block";
}

void Options::add(std::string name, Value& variable, Range range, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::number_or_auto, "\"auto\" or a number", range,
                            std::move(help)));
}

void Options::add(std::string name, float& variable, Range range, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::number, "a number", range, std::move(help)));
}

void Options::add(std::string name, int& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::whole, "a whole number", range, std::move(help)));
}

void Options::add(std::string name, OptionFile& variable, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::text, "a file that exists", {}, std::move(help)));
    options_.back().is_file = true;
}

void Options::add(std::string name, size_t& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::whole, "a whole number", range, std::move(help)));
}

void Options::add(std::string name, std::optional<double>& variable, Range range, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::number, "a number", range, std::move(help)));
}

void Options::add(std::string name, std::optional<size_t>& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::whole, "a whole number", range, std::move(help)));
}

void Options::add(std::string name, std::vector<size_t>& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::whole, "a list of whole numbers", range, std::move(help)));
    options_.back().is_list = true;
}

void Options::add(std::string name, std::vector<double>& variable, Range range, std::string help) {
    options_.push_back(
        bind(std::move(name), variable, Takes::number, "a list of numbers", range, std::move(help)));
    options_.back().is_list = true;
}

void Options::add(std::string name, bool& variable, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::flag, "true or false", {}, std::move(help)));
}

void Options::add(std::string name, std::optional<bool>& variable, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::flag, "true or false", {}, std::move(help)));
}

void Options::add(std::string name, std::string& variable, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::text, "text", {}, std::move(help)));
}

void Options::add(std::string name, Names& variable, std::string help) {
    options_.push_back(bind(std::move(name), variable, Takes::text, "a list of names", {}, std::move(help)));
    options_.back().is_list = true;
}

void Options::add(std::string name, Names& variable, const Names& choices, std::string help) {
    const auto choose = [&variable, choices](const Value& value) {
        variable.clear();
        for (const Value& item : value.as_list()) {
            if (!item.is(Type::text) || std::ranges::count(choices, item.text()) == 0) return false;
            variable.push_back(item.text());
        }
        return true;
    };
    options_.push_back({std::move(name), "a list of any of " + quote_all(choices), std::move(help),
                        [&variable] { return variable.empty() ? Value() : Value::list_of(variable); }, choose,
                        choices});
    options_.back().type = Takes::choice;
    options_.back().is_list = true;
}

void Options::add_choice(std::string name, const Names& choices, std::string help,
                         const std::function<size_t()>& get, const std::function<void(size_t)>& set) {
    const auto choose = [choices, set](const Value& value) {
        const auto found = value.is(Type::text) ? std::ranges::find(choices, value.text()) : choices.end();
        if (found != choices.end()) set(found - choices.begin());
        return found != choices.end();
    };
    options_.push_back({std::move(name), "one of " + quote_all(choices), std::move(help),
                        [choices, get] { return Value(choices.at(get())); }, choose, choices});
    options_.back().type = Takes::choice;
}

void Options::apply(const Value& table, std::string_view owner) const {
    for (const std::string& key : table.keys()) {
        const Value& value = table[key];
        const auto option = std::ranges::find(options_, key, &Option::name);
        if (option == options_.end())
            refuse_at(value.place(), "{} has no option \"{}\"; {}", owner, key, suggest(key, names()));
        if (!value.exists() || option->set(value)) continue;
        const std::string hint = value.is(Type::text) ? InputError::guess(value.text(), option->choices) : "";
        constexpr size_t longest = 80;
        const std::string given = value.to_string();
        refuse_at(value.place(), "option \"{}\" of {} must be {}, not {}{}", key, owner, option->accepts,
                  given.size() > longest ? excerpt(given) : given, hint);
    }
    for (const Option& option : options_)
        if (option.required && !table[option.name].exists())
            refuse_at(table.place(), "{} needs the option \"{}\", {}", owner, option.name, option.accepts);
}

Value Options::resolved() const {
    Value table = Value::table();
    for (const Option& option : options_)
        if (Value value = option.get(); value.exists()) table.at(option.name) = std::move(value);
    return table;
}

Names Options::names() const {
    Names names;
    for (const Option& option : options_) names.push_back(option.name);
    return names;
}

}  // namespace blockprox
