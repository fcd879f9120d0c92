export module blockprox.base:value;

import :standard;
import :text;

export namespace blockprox {

// A setting or a stored result: what TOML and JSON have in common, and the place where it was written.
class Value {
public:
    enum class Type { none, boolean, integer, number, text, list, table };
    using List = std::vector<Value>;
    using Member = std::pair<std::string, Value>;

    Value();
    Value(bool flag);
    Value(double number);
    Value(std::string text);
    Value(const char* text);
    Value(List items);
    template <std::integral Integer>
    Value(Integer integer) : Value() {
        type_ = Type::integer;
        integer_ = static_cast<std::int64_t>(integer);
    }

    Value(const Value& other);
    Value(Value&& other) noexcept;
    Value& operator=(Value other) noexcept;
    ~Value();

    static Value table(std::initializer_list<Member> members = {});

    template <class Range>
    static Value list_of(const Range& range) {
        return List(range.begin(), range.end());
    }

    Type type() const { return type_; }
    bool is(Type type) const { return type_ == type; }
    bool is_number() const { return is(Type::integer) || is(Type::number); }
    bool exists() const { return !is(Type::none); }

    // Each of these throws an InputError at place() if the value has another type.
    bool flag() const;
    std::int64_t integer() const;
    double number() const;
    const std::string& text() const;
    const List& list() const;
    const Names& keys() const;

    // The items of a list, or else this value as the only item, or nothing if there is no value.
    List as_list() const;
    // The same for whole numbers, such as a shape.
    std::vector<size_t> as_sizes() const;

    // The member of that name, or a value that does not exist.
    const Value& operator[](std::string_view key) const;
    // The member of that name, which is added if need be.
    Value& at(std::string_view key);
    Value& at(size_t index);
    // Removes a member and returns it.
    Value take(std::string_view key);
    // Sets every member that the other table has.
    void merge(const Value& other);

    // As written in TOML, on one line.
    std::string to_string() const;

    const std::string& place() const { return place_; }
    void set_place(std::string place) { place_ = std::move(place); }

private:
    void require(Type type) const;

    Type type_ = Type::none;
    std::int64_t integer_ = 0;
    double number_ = 0;
    std::string text_;
    List items_;
    Names keys_;
    std::string place_;
};

// A key as TOML needs it: bare where it can be, else quoted.
std::string toml_key(std::string_view key);

}  // namespace blockprox
