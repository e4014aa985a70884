#include "shapes.h"

/* list.c has another struct of this name. */
struct node {
    struct node *left, *right;
    char label;
};

int depth = 11;

/* Identical code folding gives these two one address. */
__attribute__((noinline)) int first_twin(int value) { return value * 7 + 1; }
__attribute__((noinline)) int second_twin(int other) { return other * 7 + 1; }

__attribute__((noinline)) int sum_tree(struct shape *shape) {
    struct node leaf = {NULL, NULL, 'l'}, root = {&leaf, NULL, 'r'};
    checkpoint(&root);
    return width(shape) + first_twin(root.label) + second_twin(root.left->label) + depth;
}
