/* Bayer noise reduction: a sigma filter over 5x5 samples of one colour, in whole numbers.
 *
 *     cc -O2 -o bnr bnr.c
 *     isp compare photos/ --add-noise iso:3200 --denoisers bnr.toml --tune
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { BLACK = 256, REACH = 4 };

static int fail(const char *message) {
    fprintf(stderr, "bnr: %s\n", message);
    return 1;
}

static int square_root(int value) {
    int root = 0;
    for (int bit = 128; bit; bit >>= 1)
        if ((root + bit) * (root + bit) <= value) root += bit;
    return root;
}

int main(int count, char **words) {
    if (count != 8) return fail("usage: bnr INPUT OUTPUT WIDTH HEIGHT THRESHOLD SLOPE CENTRE");
    int width = atoi(words[3]), height = atoi(words[4]);
    int threshold = atoi(words[5]), slope = atoi(words[6]), centre = atoi(words[7]);
    if (width < 1 || height < 1 || centre < 1) return fail("sizes and CENTRE must be positive");

    /* The samples are little-endian, as this machine is assumed to be. */
    size_t size = (size_t)width * height;
    uint16_t *in = malloc(size * sizeof *in), *out = malloc(size * sizeof *out);
    FILE *file = fopen(words[1], "rb");
    if (!in || !out || !file || fread(in, sizeof *in, size, file) != size)
        return fail("cannot read the input");
    fclose(file);

    for (int y = 0; y < height; y++) {
        for (int x = 0; x < width; x++) {
            size_t place = (size_t)y * width + x;
            int own = in[place];
            /* Shot noise grows with the square root of the level, and so does the limit. */
            int limit = threshold + slope * square_root(own - BLACK) / 4;
            int sum = centre * own, weight = centre;
            for (int v = y - REACH; v <= y + REACH; v += 2) {
                for (int u = x - REACH; u <= x + REACH; u += 2) {
                    if (v < 0 || v >= height || u < 0 || u >= width || (v == y && u == x)) continue;
                    int other = in[(size_t)v * width + u];
                    int is_alike = abs(other - own) <= limit;
                    sum += is_alike * other;
                    weight += is_alike;
                }
            }
            out[place] = (uint16_t)((sum + weight / 2) / weight);
        }
    }

    file = fopen(words[2], "wb");
    if (!file || fwrite(out, sizeof *out, size, file) != size || fclose(file))
        return fail("cannot write the output");
    return 0;
}
