// A table in HTML, Markdown and LaTeX. Whatever a label holds, it stays text.
module blockprox.report;

namespace blockprox {
namespace {

using Entry = ReportTable::Entry;

// `escape` gives nothing for a letter that stands for itself. Control characters become spaces, and what is
// no letter at all the replacement character.
std::string escape_each(std::string_view text, const std::function<std::string(char)>& escape) {
    return map_letters(text, [&](char32_t letter, std::string_view bytes) -> std::string {
        if (is_unprintable(letter) && letter != '\n') return letter < 0xA0 ? " " : "\uFFFD";
        const std::string escaped = bytes.size() == 1 ? escape(bytes[0]) : "";
        return escaped.empty() ? std::string(bytes) : escaped;
    });
}

bool is_among(char letter, std::string_view letters) {
    return letters.find(letter) != std::string_view::npos;
}

std::string escape_markdown(std::string_view text) {
    return escape_each(text, [](char letter) -> std::string {
        if (letter == '\n') return " ";
        if (is_among(letter, "<>&")) return escape_html({&letter, 1});
        return is_among(letter, "\\`*_[]|~$!") ? std::string{'\\', letter} : "";
    });
}

std::string escape_latex(std::string_view text) {
    static const std::map<char, std::string> commands{{'\\', "backslash"},  {'~', "asciitilde"},
                                                      {'^', "asciicircum"}, {'<', "less"},
                                                      {'>', "greater"},     {'|', "bar"}};
    const std::string escaped = escape_each(text, [](char letter) -> std::string {
        if (letter == '\n') return " ";
        if (commands.contains(letter)) return fmt::format("\\text{}{{}}", commands.at(letter));
        if (is_among(letter, "[]*")) return {'{', letter, '}'};
        return is_among(letter, "&%$#_{}") ? std::string{'\\', letter} : "";
    });
    return map_letters(escaped, latex_letter);
}

// How one language writes the pieces of a row.
struct Markup {
    std::string (*escape)(std::string_view);
    std::array<const char*, 2> bold;
    std::array<const char*, 2> range;

    Names header(const ReportTable& table) const {
        Names cells;
        for (const std::string& title : table.header) cells.push_back(escape(title));
        return cells;
    }

    Names row(const std::vector<Entry>& entries) const {
        Names cells;
        for (const Entry& entry : entries) {
            cells.push_back(entry.is_best ? bold[0] + escape(entry.text) + bold[1] : escape(entry.text));
            if (!entry.range.empty()) cells.back() += range[0] + escape(join(entry.range, ", ")) + range[1];
        }
        return cells;
    }
};

}  // namespace

std::string escape_html(std::string_view text) {
    return escape_each(text, [](char letter) {
        return is_among(letter, "<>&\"'") ? fmt::format("&#{};", static_cast<int>(letter)) : "";
    });
}

std::string to_html(const ReportTable& table) {
    const Markup html{escape_html, {"<b>", "</b>"}, {" <small>", "</small>"}};
    std::string text = fmt::format(
        "<div class=\"scroll\"><table><caption>{}</caption>\n<thead><tr><th>{}</th></tr></thead><tbody>\n",
        escape_html(table.caption), join(html.header(table), "</th><th>"));
    for (const auto& entries : table.rows)
        text += fmt::format("<tr><td>{}</td></tr>\n", join(html.row(entries), "</td><td>"));
    return text + "</tbody></table></div>\n";
}

std::string to_markdown(const ReportTable& table) {
    const Markup markdown{escape_markdown, {"**", "**"}, {" (", ")"}};
    std::string text =
        fmt::format("Results on {}\n\n| {} |\n|---|{}|\n", escape_markdown(table.caption),
                    join(markdown.header(table), " | "), join(Names(table.header.size() - 1, "--:"), "|"));
    for (const auto& entries : table.rows)
        text += fmt::format("| {} |\n", join(markdown.row(entries), " | "));
    return text;
}

std::string to_latex(const ReportTable& table) {
    const Markup latex{escape_latex, {"\\textbf{", "}"}, {"", ""}};
    std::string text = fmt::format(
        "\\begin{{table}}\n\\centering\\scriptsize\n\\setlength{{\\tabcolsep}}{{3pt}}\n\\caption{{{}}}"
        "\n\\begin{{tabular}}{{l{}}}\n\\toprule\n{} \\\\\n\\midrule\n",
        escape_latex(table.caption), std::string(table.header.size() - 1, 'r'),
        join(latex.header(table), " & "));
    // Ranges get a line of their own, to keep the table within a page's width.
    for (std::vector<Entry> entries : table.rows) {
        Names ranges;
        for (Entry& entry : entries) {
            const Names range = std::exchange(entry.range, {});
            ranges.push_back(range.empty() ? "" : "{\\tiny " + escape_latex(join(range, ", ")) + '}');
        }
        text += join(latex.row(entries), " & ") + " \\\\\n";
        if (!join(ranges, "").empty()) text += join(ranges, " & ") + " \\\\\n";
    }
    return text + "\\bottomrule\n\\end{tabular}\n\\end{table}\n";
}

}  // namespace blockprox
