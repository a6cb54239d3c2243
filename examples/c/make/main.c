#include <inttypes.h>
#include <stdio.h>

#include "routes.h"

int main(void) {
  char **towns;
  int64_t *miles;
  size_t count;
  if (routes_shortest("Bristol", &towns, &count, &miles, &count) != CLL_OK) {
    fprintf(stderr, "%s\n", cll_last_error());
    return 1;
  }
  for (size_t i = 0; i < count; i++) printf("%s %" PRId64 "\n", towns[i], miles[i]);
  cll_free(towns);
  cll_free(miles);
  return 0;
}
