/* Charts as inline SVG. Their colours come from the page's classes. */
#pragma once

#include "server/base/text.h"

enum { SERIES_STYLES = 8 };

typedef struct {
    const char *label;
    double value, margin; /* the margin may be NAN */
} bar;

typedef struct {
    const char *label;
    const double *x, *y;
    size_t count;
} series;

/* Appends text so that it stays text, in an element or an attribute. */
void html_escape(text *page, const char *words);

void chart_bars(text *page, const char *title, const bar *bars, size_t count);
/* With `log_x`, every x must be above 0, and each point is marked. */
void chart_lines(text *page, const char *title, const char *x_title, bool log_x, const series *lines,
                 size_t count);
