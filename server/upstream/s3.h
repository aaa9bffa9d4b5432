/* Reading objects from an S3 bucket, with AWS Signature Version 4. libcurl's own signer mistakes some paths.
 */
#pragma once

#include "server/config/s3_credentials.h"

/* Appends a viewer's path in the one spelling that S3 signs. A "+" stays a plus. */
void s3_append_path(span path, text *url);

/* Adds X-Amz-Date, the other fields of a signature, and Authorization. It signs Host, Range and every X-Amz-
 * field in `headers`, which has no two of one name. `url` has no query, and its path is from s3_append_path.
 */
void s3_sign(const s3_keys *keys, const char *region, const char *method, const char *url, int64_t now_s,
             text *headers);

/* The Code of an error document, if it is a plain word. Otherwise empty. */
span s3_error_code(span document);
