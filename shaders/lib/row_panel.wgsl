// For the CPU's gradients, which sum over rows. A thread has QUADS quads of the right operand's
// width, and puts DEPTH rows of them in a panel at a time.
#include lib/tile

const QUADS = 8u;
const DEPTH = 128u;
var<private> panel: array<vec4f, DEPTH * QUADS>; // [row][quad]
var<private> row_starts: array<u32, DEPTH>; // in LEFT
#include lib/tile_of_columns NAME=gradient_tile SOURCE={{LEFT}} PANEL=panel STRIDE=QUADS
