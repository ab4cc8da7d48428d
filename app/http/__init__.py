"""The HTTP protocol. What runs behind it is in `app.jobs`.

There are two ways to start: `serve`, for the command, with `supervisor` and `connection`; and
`hosted`, for `create_app`. Both have `application` put the same layers around one `worker_state`.

A request passes `request_tracking` and `api_key`, and reaches `operation_routes`, `status_routes`
or `page_routes`. The other modules each read or write one part of a request or a reply.
"""
