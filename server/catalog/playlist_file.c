#include "server/catalog/playlist_file.h"

#include "mpd/catalog/listing.h"
#include "mpd/catalog/relative.h"
#include "server/base/url.h"

#include <string.h>

void playlist_file_find(const mpd_manifest *parent, size_t index, const char *parent_file, mpd_buffer *url,
                        text *file)
{
    mpd_list_media(parent, index, 0, 1, url);
    const char *written = mpd_manifest_representation(parent, index)->id;
    mpd_slice name = mpd_url_path(url->data),
              folder = mpd_path_folder(mpd_url_path(mpd_manifest_url(parent)));
    if (!mpd_names_host(written) && written[0] != '/' && !strchr(written, '{')) {
        name = mpd_slice_of(written);
    } else { /* from the parent's folder, or else by its last name alone */
        bool is_below = name.size > folder.size && memcmp(name.data, folder.data, folder.size) == 0;
        size_t skipped = is_below ? folder.size : mpd_path_folder(name).size;
        name = (mpd_slice){name.data + skipped, name.size - skipped};
    }
    text_set(file, (span){parent_file, mpd_path_folder(mpd_slice_of(parent_file)).size});
    percent_decode((span){name.data, name.size}, file);
}
