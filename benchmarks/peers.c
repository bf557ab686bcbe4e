/* Hand-written models under GSL's rkf45, the method of Berec et al. (2010). Links are sorted by consumer.
   Plain coordinates need no exp(), which makes them the fastest here. Removed consumers are skipped. */
#include <gsl/gsl_errno.h>
#include <gsl/gsl_odeiv2.h>
#include <math.h>
#include <string.h>

typedef struct {
    long species;
    const long *first, *resource; /* consumer k's links are first[k] to first[k + 1] - 1 */
    const double *growth, *limitation, *loss, *a, *b, *c;
    double number;
} Web;

/* a: attack, b: efficiency x attack, c: handling x attack, number: foraging rate. y: densities, then efforts. */
static int search_image(double t, const double *restrict y, double *restrict dy, void *data) {
    const Web *w = data;
    const long n = w->species;
    const double *p = y + n;
    double rate[n], *dp = dy + n;
    for (long i = 0; i < n; i++) rate[i] = w->growth[i] - w->limitation[i] * y[i] - w->loss[i];
    for (long k = 0; k < n; k++) {
        const long first = w->first[k], last = w->first[k + 1];
        if (y[k] == 0) {
            for (long l = first; l < last; l++) dp[l] = 0;
            continue;
        }
        double busy = 1, intake = 0;
        for (long l = first; l < last; l++) {
            const double met = p[l] * y[w->resource[l]];
            busy += w->c[l] * met;
            intake += w->b[l] * met;
        }
        const double idle = 1 / busy, hunting = y[k] * idle, speed = w->number * idle;
        rate[k] += intake * idle;
        for (long l = first; l < last; l++) {
            rate[w->resource[l]] -= w->a[l] * p[l] * hunting;
            dp[l] = speed * p[l] * (w->b[l] * y[w->resource[l]] - intake);
        }
    }
    for (long i = 0; i < n; i++) dy[i] = y[i] * rate[i];
    return GSL_SUCCESS;
}

/* a: x y per species, b: preference per species, c: 1 / efficiency per link, number: Hill exponent. */
static int bioenergetic(double t, const double *restrict y, double *restrict dy, void *data) {
    const Web *w = data;
    const long n = w->species;
    double power[n], risk[n];
    const double base = pow(0.5, w->number);
    for (long i = 0; i < n; i++) {
        power[i] = y[i] > 0 ? pow(y[i], w->number) : 0;
        risk[i] = 0;
        dy[i] = y[i] * (w->growth[i] - w->limitation[i] * y[i] - w->loss[i]);
    }
    for (long k = 0; k < n; k++) {
        if (y[k] == 0) continue;
        double food = 0;
        for (long l = w->first[k]; l < w->first[k + 1]; l++) food += power[w->resource[l]];
        const double hunting = w->a[k] * w->b[k] * y[k] / (base + w->b[k] * food);
        dy[k] += hunting * food;
        for (long l = w->first[k]; l < w->first[k + 1]; l++) risk[w->resource[l]] += hunting * w->c[l];
    }
    for (long i = 0; i < n; i++) dy[i] -= risk[i] * power[i];
    return GSL_SUCCESS;
}

int solve(long is_berec, long species, const long *first, const long *resource, const double *growth,
          const double *limitation, const double *loss, const double *a, const double *b, const double *c,
          double number, double *y, double t_end, double threshold, double rtol) {
    Web web = {species, first, resource, growth, limitation, loss, a, b, c, number};
    const size_t size = species + (is_berec ? first[species] : 0);
    gsl_odeiv2_system system = {is_berec ? search_image : bioenergetic, NULL, size, &web};
    gsl_odeiv2_step *step = gsl_odeiv2_step_alloc(gsl_odeiv2_step_rkf45, size);
    gsl_odeiv2_control *control = gsl_odeiv2_control_y_new(threshold * 1e-3, rtol);
    gsl_odeiv2_evolve *evolve = gsl_odeiv2_evolve_alloc(size);
    double t = 0, h = 1e-2;
    int status = GSL_SUCCESS;
    while (t < t_end && status == GSL_SUCCESS) {
        status = gsl_odeiv2_evolve_apply(evolve, control, step, &system, &t, t_end, &h, y);
        for (long i = 0; i < species; i++)
            if (y[i] != 0 && y[i] < threshold) {
                y[i] = 0;
                gsl_odeiv2_evolve_reset(evolve);
            }
    }
    gsl_odeiv2_evolve_free(evolve);
    gsl_odeiv2_control_free(control);
    gsl_odeiv2_step_free(step);
    return status;
}
