export module blockprox.array;

export import blockprox.base;
export import :storage;
export import :parallel;
export import :random;
export import :matrix;
export import :cache;
export import :tensor;
export import :entries;
export import :packed;
export import :products;
export import :norms;
export import :mttkrp;
export import :linalg;
export import :columns;
