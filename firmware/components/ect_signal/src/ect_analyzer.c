#include "ect_analyzer.h"

ect_analyzer_counters_t ect_analyzer_counters(const ect_analyzer_t *analyzer)
{
    return analyzer->counters;
}
