/* Turn Zernike coefficients, from Noll term 2 on, into KL coefficients, with libcurl.
 *
 *   cc apply_matrix.c -o apply_matrix $(curl-config --cflags --libs)
 *   ./apply_matrix http://localhost:8000 'sigma0=0.16&n_modes=5' 120 -80 35 10 -5
 */
#define _GNU_SOURCE /* asprintf, open_memstream */
#include <curl/curl.h>
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Fill `body`, which the caller frees, with a successful reply. */
static void fetch(const char *url, char **body, size_t *size)
{
    FILE *stream = open_memstream(body, size);
    CURL *curl = curl_easy_init();
    if (!stream || !curl)
        errx(1, "out of memory");
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, stream);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, 150L);
    const char *key = getenv("KLMODES_API_KEY");
    if (key) {
        curl_easy_setopt(curl, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
        curl_easy_setopt(curl, CURLOPT_XOAUTH2_BEARER, key);
    }
    CURLcode result = curl_easy_perform(curl);
    long status = 0;
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_cleanup(curl);
    fclose(stream);
    if (result != CURLE_OK)
        errx(1, "%s", curl_easy_strerror(result));
    /* The body is then a JSON problem object, whose "detail" says what to change. */
    if (status != 200)
        errx(1, "HTTP %ld\n%s", status, *body);
}

/* An .npy file is 10 bytes, a line of text, and then the rows, aligned and little-endian. */
static const double *npy_values(const char *file, size_t size, size_t *count)
{
    const char *end = size > 10 ? memchr(file + 10, '\n', size - 10) : NULL;
    if (!end || memcmp(file, "\x93NUMPY\x01", 7) || !strstr(file + 10, "'<f8'"))
        errx(1, "the reply is not an .npy file of doubles");
    *count = (size - (size_t)(end + 1 - file)) / sizeof(double);
    return (const double *)(end + 1);
}

int main(int argc, char **argv)
{
    if (argc < 4)
        errx(2, "usage: %s URL QUERY Z2 [Z3 ...]", argv[0]);
    size_t terms = (size_t)argc - 3;
    double zernike[terms];
    for (size_t term = 0; term < terms; term++) {
        char *text = argv[3 + term], *rest;
        zernike[term] = strtod(text, &rest);
        if (rest == text || *rest)
            errx(2, "%s is not a number", text);
    }

    char *base = argv[1], *url;
    if (*base && base[strlen(base) - 1] == '/')
        base[strlen(base) - 1] = '\0';
    if (asprintf(&url, "%s/v1/matrix?%s&max_noll=%zu&format=npy", base, argv[2], terms + 1) < 0)
        errx(1, "out of memory");
    size_t size, count;
    char *file;
    fetch(url, &file, &size);
    const double *matrix = npy_values(file, size, &count);

    for (size_t mode = 0; mode < count / terms; mode++) {
        double sum = 0;
        for (size_t term = 0; term < terms; term++)
            sum += matrix[mode * terms + term] * zernike[term];
        printf("%.9g\n", sum);
    }
    free(file);
    free(url);
    return 0;
}
