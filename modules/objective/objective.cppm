// What J is made of: the data, and the concepts of a model, a loss, a term and a prox.
export module blockprox.objective;

export import blockprox.array;
export import :options;
export import :groups;
export import :data;
export import :model;
export import :arithmetic;
export import :loss;
export import :term;
export import :prox;
export import :catalog;
