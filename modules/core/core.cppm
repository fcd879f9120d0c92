// All that a plugin needs: what lies beneath, and the Problem, the solver's concept and the run loop.
export module blockprox.core;

export import blockprox.misfit;
export import :share;
export import :basis;
export import :terms;
export import :problem;
export import :row_models;
export import :subproblem;
export import :solver;
export import :adapter;
export import :model_adapter;
export import :cell_formulas;
export import :loss_adapter;
export import :term_adapter;
export import :registration;
export import :steps;
export import :components;
export import :run;
export import :measures;
export import :weight_search;
