module blockprox.base;

namespace blockprox {
namespace {

std::string quoted(std::string_view text) {
    const auto escape = [](char32_t letter, std::string_view bytes) {
        if (is_unprintable(letter)) return fmt::format("\\u{:04X}", static_cast<unsigned>(letter));
        return (letter == '"' || letter == '\\' ? "\\" : "") + std::string(bytes);
    };
    return '"' + map_letters(text, escape) + '"';
}

}  // namespace

Value::Value() = default;
Value::Value(bool flag) : type_(Type::boolean), integer_(flag ? 1 : 0) {}
Value::Value(double number) : type_(Type::number), number_(number) {}
Value::Value(std::string text) : type_(Type::text), text_(std::move(text)) {}
Value::Value(const char* text) : Value(std::string(text)) {}
Value::Value(List items) : type_(Type::list), items_(std::move(items)) {}
Value::Value(const Value& other) = default;
Value::Value(Value&& other) noexcept = default;
Value::~Value() = default;

// Taking a copy first lets a value be replaced by one of its own members.
Value& Value::operator=(Value other) noexcept {
    type_ = other.type_;
    integer_ = other.integer_;
    number_ = other.number_;
    text_.swap(other.text_);
    items_.swap(other.items_);
    keys_.swap(other.keys_);
    place_.swap(other.place_);
    return *this;
}

Value Value::table(std::initializer_list<Member> members) {
    Value table;
    table.type_ = Type::table;
    for (const auto& [key, value] : members) table.at(key) = value;
    return table;
}

void Value::require(Type type) const {
    constexpr std::array names{"nothing", "true or false", "a whole number", "a number",
                               "text",    "a list",        "a table"};
    if (type_ != type)
        refuse_at(place_, "expected {}, found {}", names.at(static_cast<size_t>(type)), to_string());
}

bool Value::flag() const {
    require(Type::boolean);
    return integer_ != 0;
}

std::int64_t Value::integer() const {
    require(Type::integer);
    return integer_;
}

double Value::number() const {
    if (is(Type::integer)) return static_cast<double>(integer_);
    require(Type::number);
    return number_;
}

const std::string& Value::text() const {
    require(Type::text);
    return text_;
}

const Value::List& Value::list() const {
    require(Type::list);
    return items_;
}

const Names& Value::keys() const {
    if (exists()) require(Type::table);
    return keys_;
}

Value::List Value::as_list() const {
    if (is(Type::list)) return items_;
    return List(exists() ? 1 : 0, *this);
}

std::vector<size_t> Value::as_sizes() const {
    std::vector<size_t> sizes;
    for (const Value& item : as_list()) sizes.push_back(item.integer());
    return sizes;
}

const Value& Value::operator[](std::string_view key) const {
    static const Value absent;
    const auto found = std::ranges::find(keys(), key);
    return found == keys_.end() ? absent : items_[found - keys_.begin()];
}

Value& Value::at(std::string_view key) {
    const auto found = std::ranges::find(keys(), key);
    if (found != keys_.end()) return items_[found - keys_.begin()];
    type_ = Type::table;
    keys_.emplace_back(key);
    return items_.emplace_back();
}

Value& Value::at(size_t index) {
    require(Type::list);
    return items_.at(index);
}

Value Value::take(std::string_view key) {
    const auto found = std::ranges::find(keys(), key);
    if (found == keys_.end()) return {};
    const auto item = items_.begin() + (found - keys_.begin());
    Value taken = std::move(*item);
    items_.erase(item);
    keys_.erase(found);
    return taken;
}

void Value::merge(const Value& other) {
    for (const std::string& key : other.keys()) at(key) = other[key];
}

std::string Value::to_string() const {
    Names parts;
    switch (type_) {
        case Type::none: return "nothing";
        case Type::boolean: return flag() ? "true" : "false";
        case Type::integer: return std::to_string(integer_);
        case Type::number: {
            const std::string digits = fmt::format("{}", number_);
            return digits.find_first_of(".en") == std::string::npos ? digits + ".0" : digits;
        }
        case Type::text: return quoted(text_);
        case Type::list:
            for (const Value& item : items_) parts.push_back(item.to_string());
            return '[' + join(parts, ", ") + ']';
        case Type::table:
            for (size_t i = 0; i < keys_.size(); ++i)
                if (items_[i].exists()) parts.push_back(toml_key(keys_[i]) + " = " + items_[i].to_string());
            return parts.empty() ? "{}" : "{ " + join(parts, ", ") + " }";
    }
    return {};
}

std::string toml_key(std::string_view key) {
    const bool bare = !key.empty() && lowercase(key).find_first_not_of(
                                          "abcdefghijklmnopqrstuvwxyz0123456789_-") == std::string::npos;
    return bare ? std::string(key) : quoted(key);
}

}  // namespace blockprox
