// The option `memory`.
module blockprox.fit;

namespace blockprox {
namespace {

// As a container's limits are written: each letter is 1024 times the one before.
std::optional<double> bytes_in(const std::string& text) {
    constexpr std::string_view letters = "kmgt";
    char* end = nullptr;
    const double number = std::strtod(text.c_str(), &end);
    const std::string unit = lowercase(trim(end));
    const size_t power = unit.empty() ? std::string_view::npos : letters.find(unit[0]);
    if (power == std::string_view::npos || !std::isfinite(number) || number <= 0) return std::nullopt;
    if (unit.substr(1) == "b") return number * std::pow(1000, power + 1);
    if (unit.size() == 1 || unit.substr(1) == "ib") return number * std::pow(1024, power + 1);
    return std::nullopt;
}

}  // namespace

void Preparation::Room::declare(Options& options, std::string& memory) {
    const auto set = [&memory](const Value& setting) {
        if (!setting.is(Value::Type::text) || !bytes_in(setting.text())) return false;
        memory = setting.text();
        return true;
    };
    options.add({.name = "memory",
                 .accepts = "a size such as 400M or 2G",
                 .help = "The most memory to use; data that does not fit is read in chunks",
                 .get = [&memory] { return memory.empty() ? Value() : Value(memory); },
                 .set = set,
                 .type = Options::Option::Type::text});
}

auto Preparation::Room::packing(std::optional<bool> chosen) const
    -> std::optional<Tensor<double>::Packed::Rule> {
    using Packed = Tensor<double>::Packed;
    if (!memory.empty() && chosen == false)
        refuse("--memory: keeps the data packed, so packed cannot be false");
    if (!memory.empty() && !bytes_in(memory))
        refuse("--memory: must be a size such as 400M or 2G, not \"{}\"", excerpt(memory));
    const bool always = chosen.value_or(!memory.empty());
    if (!always && (chosen || !packs_large_data)) return std::nullopt;
    return Packed::Rule{Packed::Allowance(bytes_in(memory)), always};
}

}  // namespace blockprox
