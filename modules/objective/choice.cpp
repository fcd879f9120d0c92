// A plugin with options, as one word of a command line.
module;

#include <charconv>

module blockprox.objective;

namespace blockprox {
namespace {

// At the commas that are in no brackets and no quotes.
Names items_of(std::string_view text) {
    Names items(1);
    int depth = 0;
    char quote = 0;
    for (const char letter : text) {
        const bool begins_value = items.back().empty() || items.back().back() == '=';
        if (quote != 0 ? letter == quote : begins_value && (letter == '"' || letter == '\''))
            quote = quote != 0 ? '\0' : letter;
        if (quote == 0) depth += (letter == '[' ? 1 : 0) - (letter == ']' ? 1 : 0);
        if (letter == ',' && depth == 0 && quote == 0)
            items.emplace_back();
        else
            items.back() += letter;
    }
    return items;
}

template <class Number>
std::optional<Number> number_in(std::string_view word) {
    Number number{};
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number);
    return error == std::errc() && end == word.data() + word.size() ? std::optional(number) : std::nullopt;
}

Value plain_value_of(std::string_view word, const std::string& place);

Value value_of(std::string_view word, const std::string& place) {
    Value value = plain_value_of(trim(word), place);
    value.set_place(place);
    return value;
}

Value plain_value_of(std::string_view word, const std::string& place) {
    const auto is_between = [&](char first, char last) {
        return word.size() > 1 && word.front() == first && word.back() == last;
    };
    if (is_between('"', '"') || is_between('\'', '\'')) return std::string(word.substr(1, word.size() - 2));
    if (is_between('[', ']')) {
        Value::List items;
        for (const std::string& item : items_of(word.substr(1, word.size() - 2)))
            items.push_back(value_of(item, place));
        return items;
    }
    if (word == "true" || word == "false") return word == "true";
    if (word == "True" || word == "False") return word == "True";
    if (const auto whole = number_in<std::int64_t>(word)) return *whole;
    if (const auto number = number_in<double>(word)) return *number;
    return std::string(word);
}

Value table_in(std::string_view text, const std::string& place) {
    const size_t colon = text.find(':');
    Value table = Value::table({{"plugin", std::string(trim(text.substr(0, colon)))}});
    table.set_place(place);
    table.at("plugin").set_place(place);
    for (const std::string& item : colon == text.npos ? Names() : items_of(text.substr(colon + 1))) {
        const size_t equals = item.find('=');
        const std::string_view key = trim(std::string_view(item).substr(0, equals));
        if (equals == item.npos || key.empty() || equals + 1 == item.size())
            refuse_at(place,
                      "expected NAME:key=value,key=value, and \"{}\" is no key=value; a list goes in "
                      "brackets, as in rank=[2,3]",
                      excerpt(item));
        if (table[key].exists()) refuse_at(place, "\"{}\" is given twice", excerpt(key));
        table.at(key) = value_of(std::string_view(item).substr(equals + 1), place);
    }
    return table;
}

}  // namespace

Choice::Choice(const char* text) : Choice(table_in(text, "")) {}

Choice Choice::from(const Value& setting) {
    return Choice(setting.is(Value::Type::table) ? setting : table_in(setting.text(), setting.place()));
}

Value Choice::table() const {
    Value whole = Value::table({{"plugin", plugin}});
    whole.merge(options);
    whole.set_place(plugin.place());
    return whole;
}

}  // namespace blockprox
