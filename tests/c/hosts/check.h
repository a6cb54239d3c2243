/* Every host is valid as C99 and as C++, and exits with 0 only if all its checks hold. */

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(claim)                                                         \
  do {                                                                       \
    if (!(claim)) {                                                          \
      fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #claim);  \
      exit(1);                                                               \
    }                                                                        \
  } while (0)

#define OK(call)                                                             \
  do {                                                                       \
    if ((call) != CLL_OK) {                                                  \
      fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, cll_last_error());  \
      exit(1);                                                               \
    }                                                                        \
  } while (0)

#define FAILS(call, status, words)                                           \
  do {                                                                       \
    CHECK((call) == (status));                                               \
    if (!strstr(cll_last_error(), (words))) {                                \
      fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, cll_last_error());  \
      exit(1);                                                               \
    }                                                                        \
  } while (0)

/* Also frees the string. */
#define TEXT_IS(text, expected)                                              \
  do {                                                                       \
    if (strcmp((text), (expected)) != 0) {                                   \
      fprintf(stderr, "%s:%d: got %s\n", __FILE__, __LINE__, (text));        \
      exit(1);                                                               \
    }                                                                        \
    cll_free(text);                                                          \
  } while (0)

static inline int count_threads(void) {
  int count = 0;
  DIR *tasks = opendir("/proc/self/task");
  CHECK(tasks);
  for (struct dirent *task; (task = readdir(tasks));) count += task->d_name[0] != '.';
  closedir(tasks);
  return count;
}

static inline long resident_kilobytes(void) {
  char line[256];
  long kilobytes = -1;
  FILE *status = fopen("/proc/self/status", "r");
  CHECK(status);
  while (fgets(line, sizeof line, status) && sscanf(line, "VmRSS: %ld", &kilobytes) != 1) {}
  fclose(status);
  CHECK(kilobytes > 0);
  return kilobytes;
}
