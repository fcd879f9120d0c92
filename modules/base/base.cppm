export module blockprox.base;

export import :standard;
export import :error;
export import :text;
export import :unicode;
export import :names;
export import :value;
export import :system;
export import :limits;
export import :clock;
export import :hash;
