module blockprox.report;

namespace blockprox {
namespace {

// In the order of Unicode, from U+0391 and from U+03B1.
constexpr std::string_view greek_capitals =
    R"(A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P ? \Sigma T \Upsilon \Phi X \Psi \Omega)";
constexpr std::string_view greek_letters =
    R"(\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho )"
    R"(\varsigma \sigma \tau \upsilon \varphi \chi \psi \omega)";

std::string formula_for(char32_t letter) {
    static const std::map<char32_t, std::string> symbols{
        {U'ℓ', "\\ell"},   {U'µ', "\\mu"},    {U'ϵ', "\\epsilon"}, {U'ϕ', "\\phi"},   {U'≤', "\\le"},
        {U'≥', "\\ge"},    {U'≠', "\\ne"},    {U'≈', "\\approx"},  {U'×', "\\times"}, {U'÷', "\\div"},
        {U'±', "\\pm"},    {U'−', "-"},       {U'·', "\\cdot"},    {U'∞', "\\infty"}, {U'→', "\\to"},
        {U'←', "\\gets"},  {U'∇', "\\nabla"}, {U'√', "\\surd"},    {U'‖', "\\|"},     {U'°', "^\\circ"},
        {U'¹', "^1"},      {U'²', "^2"},      {U'³', "^3"},        {U'⁺', "^+"},      {U'⁻', "^-"},
        {U'½', "\\frac12"}};
    if (letter >= U'Α' && letter <= U'Ω') return split(greek_capitals, ' ').at(letter - U'Α');
    if (letter >= U'α' && letter <= U'ω') return split(greek_letters, ' ').at(letter - U'α');
    if (letter >= U'₀' && letter <= U'₉') return fmt::format("_{}", static_cast<int>(letter - U'₀'));
    return symbols.contains(letter) ? symbols.at(letter) : "";
}

// LaTeX's default encoding has the Latin letters with accents, but for these.
bool is_in_default_font(char32_t letter) {
    constexpr std::array lacking{U'Ð', U'Þ', U'ð', U'þ', U'Ą', U'ą', U'Đ', U'đ', U'Ę', U'ę', U'Ħ', U'ħ',
                                 U'Į', U'į', U'ĸ', U'Ŀ', U'ŀ', U'ŉ', U'Ŋ', U'ŋ', U'Ŧ', U'ŧ', U'Ų', U'ų'};
    return letter < 0x80 || (letter >= U'À' && letter <= U'ž' && std::ranges::count(lacking, letter) == 0);
}

}  // namespace

std::string latex_letter(char32_t letter, std::string_view bytes) {
    static const std::map<char32_t, std::string> marks{{U'–', "--"}, {U'—', "---"},     {U'\u00A0', "~"},
                                                       {U'‘', "`"},  {U'’', "'"},       {U'“', "``"},
                                                       {U'”', "''"}, {U'…', "\\dots{}"}};
    if (marks.contains(letter)) return marks.at(letter);
    if (const std::string formula = formula_for(letter); !formula.empty()) return "\\(" + formula + "\\)";
    return is_in_default_font(letter) ? std::string(bytes)
                                      : fmt::format("{{[}}U+{:04X}{{]}}", static_cast<unsigned>(letter));
}

}  // namespace blockprox
