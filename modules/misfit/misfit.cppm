// How far a sum of outer products is from the data: which cells count, their weights, and the loss on them.
export module blockprox.misfit;

export import blockprox.objective;
export import :view;
export import :hidden_sums;
export import :low_rank;
export import :cells;
export import :row_problems;
export import :scales;
export import :settings;
export import :loss;
export import :factor_model;
