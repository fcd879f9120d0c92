// What the words in a table mean.
export module blockprox.io:words;

import blockprox.array;

namespace blockprox {

enum class Sense {
    none,
    // In a cell.
    missing,
    detection_limit,
    // In a title.
    index,
    identifier,
    thing,
    numbering,
    spectral_axis,
    axis,
    context,
    total,
    mean,
    read_counter,
    // In the layouts of some programs.
    chromosome,
    region_start,
    region,
    gene,
    gene_length,
    mothur_mark,
    mothur,
    orange_number,
    orange_label,
    orange_role
};

// Whether the one table of words lists this one under that sense.
bool means(std::string_view word, Sense sense);

// In lower case, and without a unit in brackets: "GeneID (NCBI)" gives "gene" and "id".
Names title_words(std::string_view title);
// The same as one word.
std::string title_key(std::string_view title);

// One of identifier, thing, spectral_axis, axis, context and none.
Sense sense_of_title(std::string_view title);
// One of total, mean and none.
Sense summary_of(std::string_view name);
// Of the rows in which HTSeq and STAR count the reads that belong to no gene.
bool is_counter_row(std::string_view name);

// "Ab12-c" gives "a9-a".
std::string form_of(std::string_view text);

}  // namespace blockprox
