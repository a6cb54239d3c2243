/* A library that has started threads can be closed and opened again. */

#include <dlfcn.h>
#include <stdint.h>
#include <unistd.h>

#include "check.h"

int main(int argc, char **argv) {
  CHECK(argc == 2);
  for (int round = 0; round < 10; round++) {
    int (*fibonacci)(int64_t, int64_t *), (*naps)(int64_t, int64_t *), (*stuck)(void);
    const char *(*last_error)(void);
    int64_t n;
    void *library = dlopen(argv[1], RTLD_NOW | RTLD_LOCAL);
    CHECK(library);
    *(void **)&fibonacci = dlsym(library, "work_fibonacci");
    *(void **)&naps = dlsym(library, "work_naps");
    *(void **)&stuck = dlsym(library, "work_stuck");
    *(void **)&last_error = dlsym(library, "cll_last_error");
    CHECK(stuck() != 0 && strstr(last_error(), "Ping"));
    CHECK(naps(3, &n) == 0 && n == 3);
    CHECK(fibonacci(25, &n) == 0 && n == 75025);
    CHECK(dlclose(library) == 0);
    /* Gives any thread that was left behind the chance to crash. */
    usleep(5000);
  }
  return 0;
}
