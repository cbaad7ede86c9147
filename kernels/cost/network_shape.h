/* The sizes of an input-convex network, and the order of its weights. */
#ifndef FF_KERNELS_COST_NETWORK_SHAPE_H
#define FF_KERNELS_COST_NETWORK_SHAPE_H

#include "kernels/shared.h"

enum { FF_UNIT_ROWS = 5 }; /* scratch rows of each hidden unit */

/* A learned cost's extra values start with the scales of its inputs and output. */
enum { FF_NET_POWER, FF_NET_CENTRE, FF_NET_ENERGY, FF_NET_PRICE, FF_NET_HEADER };

/* A per-step cost has one network each for charge, discharge, energy and the last step's energy. */
enum { FF_STEP_NETWORKS = 4 };

typedef struct {
    int inputs, width, depth;
} ff_network_shape;

/* Layer l holds input weights [width][inputs], biases [width] and, after the first, hidden
 * weights [width][width]. "Layer" `depth` holds output weights [width] and a slope [inputs]. */
FF_SHARED int ff_network_layer(ff_network_shape n, int layer) {
    return layer * n.width * (n.inputs + 1) + (layer > 0 ? layer - 1 : 0) * n.width * n.width;
}

FF_SHARED int ff_network_size(ff_network_shape n) {
    return ff_network_layer(n, n.depth) + n.width + n.inputs;
}

#endif
