export module blockprox.core;

export import blockprox.array;
export import :options;
export import :data;
export import :model;
export import :prox;
export import :catalog;
export import :problem;
export import :solver;
export import :registration;
export import :steps;
export import :components;
export import :low_rank;
export import :run;
export import :measures;
