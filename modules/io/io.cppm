export module blockprox.io;

export import blockprox.array;
export import :files;
export import :sources;
export import :formats;
export import :layouts;
export import :compression;
export import :zip;
export import :names;
export import :cells;
export import :words;
export import :evidence;
export import :table;
export import :decision;
export import :xml;
export import :sheet;
export import :hdf5;
