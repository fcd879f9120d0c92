export module blockprox.experiment;

export import blockprox.fit;
export import blockprox.io;
export import :documents;
export import :dataset;
export import :plan;
export import :store;
export import :runner;
export import :single;
export import :survey;
