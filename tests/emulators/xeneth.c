/* A double of the Xeneth C API. Its camera runs free: a frame is read out while the next is exposed, and then waits
 * in a buffer of four. Every pixel holds the light, from `double_show`, at the moment that its exposure began. */

#include <stdio.h>
#include <string.h>
#include <time.h>

enum { WIDTH = 40, HEIGHT = 32, BUFFERS = 4, HANDLE = 7 };
enum { OK = 0, NOT_INITIALISED = 10001, NOT_SUPPORTED = 10005, NO_FRAME = 10008, WRONG_SIZE = 10010 };

static double exposure = 2000, started, changed; /* µs */
static long next_frame;
static int light, light_before, capturing, next_error, automatic[2], gain_is_locked;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e6 * time.tv_sec + time.tv_nsec / 1e3;
}

void double_show(int counts) { light_before = light, light = counts, changed = now(); }
void double_lock_gain(int locked) { gain_is_locked = locked; }
int double_is_automatic(void) { return automatic[0] + automatic[1]; }
void double_fail(int code) { next_error = code; }

int XC_OpenCamera(const char *url, void *callback, void *user) {
    automatic[0] = automatic[1] = 1;
    return strcmp(url, "soft://0") ? 0 : HANDLE;
}

unsigned char XC_IsInitialised(int handle) { return handle == HANDLE; }
void XC_CloseCamera(int handle) {}
unsigned long XC_StartCapture(int handle) { return capturing = 1, started = now(), next_frame = 0, OK; }
unsigned long XC_StopCapture(int handle) { return capturing = 0, OK; }
unsigned long XC_GetWidth(int handle) { return WIDTH; }
unsigned long XC_GetHeight(int handle) { return HEIGHT; }
unsigned long XC_GetFrameSize(int handle) { return 2 * WIDTH * HEIGHT; }
unsigned long XC_GetMaxValue(int handle) { return 16383; }
unsigned long XC_LoadCalibration(int handle, const char *path, unsigned long flags) { return NOT_SUPPORTED; }
int XC_ErrorToString(unsigned long code, char *text, int length) { return snprintf(text, length, "E_DOUBLE"); }

/* This model has the property's second name, and whole steps of 10 µs. */
unsigned long XC_SetPropertyValueF(int handle, const char *name, double value, const char *unit) {
    if (strcmp(name, "ExposureTime")) return NOT_SUPPORTED;
    exposure = 10 * (long)(value / 10 + 0.5);
    return XC_StartCapture(handle);
}

unsigned long XC_GetPropertyValueF(int handle, const char *name, double *value) {
    return strcmp(name, "ExposureTime") ? NOT_SUPPORTED : (*value = exposure, OK);
}

unsigned long XC_SetPropertyValueE(int handle, const char *name, const char *value) {
    int is_gain = !strcmp(name, "GainControl");
    if (is_gain ? gain_is_locked : strcmp(name, "OffsetControl")) return NOT_SUPPORTED;
    return automatic[is_gain] = strcmp(value, "Manual") != 0, OK;
}

unsigned long XC_GetPropertyValueE(int handle, const char *name, char *value, int length) {
    return snprintf(value, length, automatic[!strcmp(name, "GainControl")] ? "Automatic" : "Manual"), OK;
}

unsigned long XC_GetFrame(int handle, int type, unsigned long flags, unsigned short *pixels, unsigned size) {
    if (handle != HANDLE || !capturing) return NOT_INITIALISED;
    if (size != XC_GetFrameSize(handle)) return WRONG_SIZE;
    if (next_error) {
        int code = next_error;
        next_error = code == NO_FRAME ? code : 0;
        return code;
    }
    long arrived = (long)((now() - started) / exposure) - 1;
    if (next_frame >= arrived) return NO_FRAME;
    if (next_frame < arrived - BUFFERS) next_frame = arrived - BUFFERS;
    int counts = started + exposure * next_frame++ < changed ? light_before : light;
    for (int i = 0; i < WIDTH * HEIGHT; i++) pixels[i] = counts;
    return OK;
}
