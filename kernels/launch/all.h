/* Every kernel that this lane width has. Launchers include this and nothing else. */
#ifndef FF_KERNELS_LAUNCH_ALL_H
#define FF_KERNELS_LAUNCH_ALL_H

#include "kernels/launch/arguments.h"
#include "kernels/model/evaluate.h"
#include "kernels/model/forecast.h"
#include "kernels/model/window_solve.h"
#include "kernels/optimize/step.h"

#if FF_LANES == 1
#include "kernels/dense/iterate.h"
#include "kernels/dense/matrix.h"
#include "kernels/model/dense_window.h"
#define FF_INDEXED_KERNELS(X) FF_LANE_KERNELS(X) FF_SCALAR_KERNELS(X)
#else
#define FF_INDEXED_KERNELS(X) FF_LANE_KERNELS(X)
#endif

#define FF_BUILT_KERNELS(X) FF_SOLVING_KERNELS(X) FF_INDEXED_KERNELS(X)

#endif
