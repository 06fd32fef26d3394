/* The meter's two inner loops: second-order sections, and the detectors.
 *
 * reference.py does the same with scipy.signal, and explains the arguments. The tests hold the two together.
 * This is plain C11. The loops over LANES are written so that a compiler turns them into SSE, AVX or NEON.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <stdbool.h>
#include <string.h>

enum { LANES = 4, SECTIONS = 5 }; /* filters side by side, and sections in each */

/* Added to each recursion. Without it, silence would let the states decay into denormal numbers, which many
 * processors handle a hundred times more slowly. It lies over 1000 dB below full scale, and its square is normal. */
static const double ANTI_DENORMAL = 1e-60;

/* On x86-64 the compiler makes a second copy of a loop for AVX2, and the loader picks the one that the
 * processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && __GNUC__ >= 12 && !defined(NO_CLONES)
#define ALSO_FOR_AVX2 __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define ALSO_FOR_AVX2
#endif

/* Samples that need not lie next to each other. Taking every second one is how a rate is halved. */
typedef struct {
    const double *first;
    Py_ssize_t count, step;
} Signal;

typedef struct {
    double b0[LANES], b1[LANES], b2[LANES], a1[LANES], a2[LANES];
} Section;

/* Transposed direct form II, as in scipy.signal.sosfilt. */
ALSO_FOR_AVX2 static void filter_loop(const double (*sos)[SECTIONS][6], double (*state)[SECTIONS][2], Signal input,
                                      double (*restrict outputs)[LANES], double *restrict sums) {
    Section sections[SECTIONS];
    double z1[SECTIONS][LANES], z2[SECTIONS][LANES], sum[LANES] = {0};
    for (int s = 0; s < SECTIONS; s++) {
        for (int lane = 0; lane < LANES; lane++) {
            sections[s].b0[lane] = sos[lane][s][0];
            sections[s].b1[lane] = sos[lane][s][1];
            sections[s].b2[lane] = sos[lane][s][2];
            sections[s].a1[lane] = sos[lane][s][4];
            sections[s].a2[lane] = sos[lane][s][5];
            z1[s][lane] = state[lane][s][0];
            z2[s][lane] = state[lane][s][1];
        }
    }

    for (Py_ssize_t n = 0; n < input.count; n++) {
        const double sample = input.first[n * input.step];
#pragma GCC unroll 1 /* so that this loop is the one that is vectorised */
        for (int lane = 0; lane < LANES; lane++) {
            double x = sample;
#pragma GCC unroll SECTIONS
            for (int s = 0; s < SECTIONS; s++) {
                const Section *section = &sections[s];
                const double y = section->b0[lane] * x + z1[s][lane];
                z1[s][lane] = (section->b1[lane] * x + z2[s][lane]) - section->a1[lane] * y;
                z2[s][lane] = (section->b2[lane] * x + ANTI_DENORMAL) - section->a2[lane] * y;
                x = y;
            }
            outputs[n][lane] = x;
            sum[lane] += x * x;
        }
    }

    for (int lane = 0; lane < LANES; lane++) {
        sums[lane] = sum[lane];
        for (int s = 0; s < SECTIONS; s++) {
            state[lane][s][0] = z1[s][lane];
            state[lane][s][1] = z2[s][lane];
        }
    }
}

typedef struct {
    double value, lowest, highest;
} Reading;

static inline void follow(Reading *reading, double kept, double square) {
    reading->value = kept * reading->value + ((1 - kept) * square + ANTI_DENORMAL);
    reading->lowest = reading->value < reading->lowest ? reading->value : reading->lowest;
    reading->highest = reading->value > reading->highest ? reading->value : reading->highest;
}

/* Both exponential time weightings at every sample. F is also noted at `points` evenly spaced instants. */
ALSO_FOR_AVX2 static void detector_loop(Signal input, double fast_kept, double slow_kept, Reading *fast_out,
                                        Reading *slow_out, double *trace, Py_ssize_t points) {
    Reading fast = *fast_out, slow = *slow_out;
    Py_ssize_t n = 0;
    for (Py_ssize_t point = 0; point < points; point++) {
        const Py_ssize_t end = (Py_ssize_t)((long long)(point + 1) * input.count / points);
        for (; n < end; n++) {
            const double sample = input.first[n * input.step];
            follow(&fast, fast_kept, sample * sample);
            follow(&slow, slow_kept, sample * sample);
        }
        trace[point] = fast.value;
    }
    *fast_out = fast;
    *slow_out = slow;
}

static double peak_loop(Signal input) {
    double highest = 0;
    for (Py_ssize_t n = 0; n < input.count; n++) {
        const double square = input.first[n * input.step] * input.first[n * input.step];
        highest = square > highest ? square : highest;
    }
    return highest;
}

/* ---- From here on: taking the arguments from Python, and checking their sizes. ---- */

typedef struct {
    Py_buffer views[5];
    int count;
} Buffers;

static Py_buffer *take_doubles(Buffers *held, PyObject *array, int flags) {
    Py_buffer *view = &held->views[held->count];
    if (PyObject_GetBuffer(array, view, flags | PyBUF_FORMAT) < 0) return NULL;
    held->count++;
    if (strcmp(view->format, "d") != 0 || (uintptr_t)view->buf % _Alignof(double) != 0) {
        PyErr_SetString(PyExc_TypeError, "the kernel takes aligned arrays of float64");
        return NULL;
    }
    return view;
}

static void *take_array(Buffers *held, PyObject *array, Py_ssize_t least, int flags) {
    Py_buffer *view = take_doubles(held, array, PyBUF_C_CONTIGUOUS | flags);
    if (view && view->len / (Py_ssize_t)sizeof(double) < least) {
        PyErr_SetString(PyExc_ValueError, "an array is too short");
        return NULL;
    }
    return view ? view->buf : NULL;
}

static bool take_signal(Buffers *held, PyObject *array, Signal *signal) {
    const Py_buffer *view = take_doubles(held, array, PyBUF_STRIDES);
    if (!view) return false;
    if (view->ndim != 1 || view->strides[0] % (Py_ssize_t)sizeof(double) != 0) {
        PyErr_SetString(PyExc_ValueError, "a signal is one row of samples");
        return false;
    }
    *signal = (Signal){view->buf, view->shape[0], view->strides[0] / (Py_ssize_t)sizeof(double)};
    return true;
}

static PyObject *release(Buffers *held, PyObject *result) {
    while (held->count > 0) PyBuffer_Release(&held->views[--held->count]);
    return result;
}

static PyObject *run_filters(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *sos_array, *state_array, *samples, *outputs_array, *sums_array;
    if (!PyArg_ParseTuple(arguments, "OOOOO", &sos_array, &state_array, &samples, &outputs_array, &sums_array))
        return NULL;
    Buffers held = {.count = 0};
    Signal input;
    void *sos, *state, *outputs, *sums;
    if (!take_signal(&held, samples, &input) ||
        !(sos = take_array(&held, sos_array, LANES * SECTIONS * 6, 0)) ||
        !(state = take_array(&held, state_array, LANES * SECTIONS * 2, PyBUF_WRITABLE)) ||
        !(outputs = take_array(&held, outputs_array, LANES * input.count, PyBUF_WRITABLE)) ||
        !(sums = take_array(&held, sums_array, LANES, PyBUF_WRITABLE)))
        return release(&held, NULL);
    filter_loop(sos, state, input, outputs, sums);
    return release(&held, Py_NewRef(Py_None));
}

static PyObject *run_detectors(PyObject *Py_UNUSED(module), PyObject *arguments) {
    PyObject *samples, *trace_array;
    double fast_kept, slow_kept;
    Reading fast = {0, INFINITY, 0}, slow = {0, INFINITY, 0};
    if (!PyArg_ParseTuple(arguments, "O(dd)(dd)O", &samples, &fast_kept, &slow_kept, &fast.value, &slow.value,
                          &trace_array))
        return NULL;
    Buffers held = {.count = 0};
    Signal input;
    double *trace;
    if (!take_signal(&held, samples, &input) || !(trace = take_array(&held, trace_array, 1, PyBUF_WRITABLE)))
        return release(&held, NULL);
    const Py_ssize_t points = held.views[1].len / (Py_ssize_t)sizeof(double);
    detector_loop(input, fast_kept, slow_kept, &fast, &slow, trace, points);
    return release(&held, Py_BuildValue("(ddd)(ddd)", fast.value, fast.lowest, fast.highest, slow.value,
                                        slow.lowest, slow.highest));
}

static PyObject *peak_square(PyObject *Py_UNUSED(module), PyObject *samples) {
    Buffers held = {.count = 0};
    Signal input;
    if (!take_signal(&held, samples, &input)) return release(&held, NULL);
    return release(&held, PyFloat_FromDouble(peak_loop(input)));
}

static PyMethodDef functions[] = {
    {"run_filters", run_filters, METH_VARARGS, NULL},
    {"run_detectors", run_detectors, METH_VARARGS, NULL},
    {"peak_square", peak_square, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
