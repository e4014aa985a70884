/* A Python module that needs a library which auditwheel has to bring along. It declares the little that it uses of the
   stable ABI, so that the tests need no Python headers. */

#include <stdint.h>

void *PyModule_Create2(void *definition, int version);
void helper_fail(int *place);

void *PyInit_extension(void) {
  /* A PyModuleDef with a reference count, a name and no state. */
  static intptr_t definition[13] = {[0] = 1, [5] = (intptr_t) "extension", [7] = -1};
  return PyModule_Create2(definition, 3);
}

void crash(void) { helper_fail(0); }
