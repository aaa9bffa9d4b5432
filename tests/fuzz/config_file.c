/* An INI file. Values are not judged, since that would open the files and resolve the hosts that they name.
 */
#include "server/config/sources.h"
#include "tests/fuzz/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int file = memfd_create("config", 0);
    ssize_t written = write(file, data, size);
    assert(written == (ssize_t)size);
    text path = {0}, problem = {0};
    text_printf(&path, "/proc/self/fd/%d", file);
    option_source source = {0};
    bool accepted = source_read_file(&source, text_string(&path), &problem);
    assert(accepted == (problem.size == 0));
    for (size_t i = 0; i < source.count; i++)
        assert(source.assignments[i].option && !strchr(source.assignments[i].value, '\n'));
    for (size_t i = 0; i < source.section_count; i++)
        assert(source.sections[i].scope != FOR_NODE && !strchr(source.sections[i].argument, '\n'));
    source_free(&source);
    text_free(&problem);
    text_free(&path);
    close(file);
    return 0;
}
